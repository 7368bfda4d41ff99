package relation

import (
	"math"
	"slices"

	"github.com/canwarden/canwarden/internal/detector"
	"github.com/canwarden/canwarden/internal/detector/builtin/judge"
	"github.com/canwarden/canwarden/internal/detector/builtin/physical"
	"github.com/canwarden/canwarden/internal/vehicle/state"
)

const (
	// Outside the learned range a relation is an extrapolation. This share of the
	// way beyond is added to the tolerance.
	extrapolationShare = 0.5
	// Until a relation has held for 2 s of a drive, it is in doubt: one that fails
	// from the start may say more about the learning than about the drive.
	provingSamples = 40
)

type watcher struct {
	scene   *detector.Scene
	sampler *sampler
	novelty *physical.Novelty
	ring    samples
	now     int // the number of the latest sample
	columns []column
	targets []target
	// guarded lists the checks that can raise an alert.
	guarded []*check
	// failures are those of the present sample.
	failures []failure
	// blamed has, for each message, the sample at which it was last found to lie.
	blamed  []int
	gears   []gearCheck
	speeds  []float64 // scratch
	finding detector.Finding
}

// target is one signal at run time.
type target struct {
	*column
	message int
	signed  bool
	checks  []check
	// witnesses has the signals of its guarding predictors, for findings, and alone just itself.
	witnesses, alone []int
}

// check is one predictor at run time.
type check struct {
	*predictor
	limits
	target              int
	witnesses, involved []int // columns, without and with the target
	// backup is the better predictor for which this one stands in.
	backup *check
	// spoke is the latest sample at which all its witnesses were known.
	spoke int
	// agreed counts the samples of this drive in which it was within close.
	agreed int
	close  float64
	// ofSpeeds tells that it compares the speeds of wheels or axles.
	ofSpeeds bool
	// runs counts the samples in a row past each tolerance, on one side.
	runs  [levels]judge.Run
	side  float64
	still stillness
}

func (m *model) Start(scene *detector.Scene) detector.Detector {
	w := &watcher{
		scene: scene, sampler: newSampler(scene, m.Columns), now: ringSize, columns: m.Columns,
		ring:    samples{make([][]float32, len(m.Columns)), ringSize - 1},
		targets: make([]target, len(m.Columns)), blamed: make([]int, len(scene.Messages)),
	}
	for i := range m.Gearings {
		w.gears = append(w.gears, m.newGearCheck(&m.Gearings[i]))
	}
	w.speeds = make([]float64, 0, 2*len(scene.Catalog.Speeds))
	var profiles []*physical.Profile
	for c := range m.Columns {
		w.ring.columns[c] = slices.Repeat([]float32{unknown}, ringSize)
		w.addTarget(m, c)
		if !m.Columns[c].Magnitude && m.Columns[c].Exercised() {
			profiles = append(profiles, &m.Columns[c].Profile)
		}
	}
	w.novelty, w.failures = physical.NewNovelty(scene, profiles), make([]failure, 0, len(w.guarded))
	return w
}

func (w *watcher) addTarget(m *model, c int) {
	of, t := &m.Columns[c], &w.targets[c]
	*t = target{
		column: of, message: m.message(c), signed: m.cat.Signals[of.Signal].Signed,
		checks: make([]check, len(of.Predictors)), witnesses: m.witnessSignals(c), alone: []int{of.Signal},
	}
	var better *check
	for i := range of.Predictors {
		p, k := &of.Predictors[i], &t.checks[i]
		*k = check{
			predictor: p, limits: m.limits(c, p), target: c, witnesses: p.witnesses(), involved: append(p.witnesses(), c),
			close: 2*p.Spread + physical.StopShare*of.Span(),
		}
		k.ofSpeeds = m.cat.MayBeSpeed(of.Signal) || len(p.Terms) == 1 && !p.Terms[0].Rate && m.cat.MayBeSpeed(m.Columns[p.Terms[0].Column].Signal)
		if !k.guards() {
			continue
		}
		if !p.Inner && (better == nil || better.tightest() <= k.tightest()) {
			k.backup, better = better, k
		}
		w.guarded = append(w.guarded, k)
	}
}

func (w *watcher) Observe(f *detector.Frame) {
	if w.scene.Score != nil && f.Message >= 0 {
		w.scene.FlagFrame(f, w.blamed[f.Message] == w.now)
	}
}

func (w *watcher) Interrupt(b detector.Break) {
	if b.Cause != detector.Restart {
		return
	}
	w.now += ringSize
	for i := range w.gears {
		w.gears[i].run.Reset()
	}
	for _, column := range w.ring.columns {
		for i := range column {
			column[i] = unknown
		}
	}
	for _, k := range w.guarded {
		k.runs, k.still, k.agreed = [levels]judge.Run{}, stillness{}, 0
	}
}

func (w *watcher) Tick(now int64) {
	if now%sampleInterval != 0 || len(w.guarded)+len(w.gears) == 0 {
		return
	}
	w.now++
	w.sampler.read(now, w.ring.columns, w.now&w.ring.wrap)
	w.failures = w.failures[:0]
	for _, k := range w.guarded {
		if k.backup != nil && k.backup.spoke == w.now {
			k.spoke, k.agreed, k.runs, k.still.samples = w.now, k.backup.agreed, [levels]judge.Run{}, 0
			continue
		}
		w.test(k, now)
	}
	if len(w.failures) > 0 {
		w.reportFailures(now)
	}
	for i := range w.gears {
		w.testGears(&w.gears[i], now)
	}
	if w.scene.Trace != nil {
		w.trace(now)
	}
}

// test compares a signal with one prediction, and adds a failure if they have parted.
func (w *watcher) test(k *check, now int64) {
	t := &w.targets[k.target]
	value, guess := w.ring.at(k.target, w.now), k.at(&w.ring, w.now)
	if !math.IsNaN(guess) {
		k.spoke = w.now
	}
	if k.agreed < provingSamples && math.Abs(value-guess) <= k.close {
		k.agreed++
	}
	if moved := k.still.follow(value, guess, t.column); moved > k.drift && w.testFreeze(k, moved, guess, now) {
		return
	}
	// Nearly always the two are close, which NaN counts as too.
	if !(math.Abs(value-guess) > k.tightest()) {
		k.runs = [levels]judge.Run{}
		return
	}
	observed, expected := emptyInterval(), emptyInterval()
	for back := range lagSamples + 1 {
		observed.add(w.ring.at(k.target, w.now-back))
		expected.add(k.at(&w.ring, w.now-back))
	}
	gap, slack, doubt := observed.beyond(expected), w.extrapolation(k), w.doubt(k, now)
	if gap*k.side <= 0 {
		k.runs, k.side = [levels]judge.Run{}, gap
	}
	v := failure{check: k}
	for level, tolerance := range k.tolerance[regimeOf(&w.ring, w.now, w.columns, k.involved)] {
		guards := tolerance <= k.standing || w.scene.Vehicle.Moving && w.witnessesInRange(k)
		tolerance = tolerance*doubt + slack
		if !guards || !(math.Abs(gap) > tolerance) {
			k.runs[level].Reset()
		} else if k.runs[level].Add(1/float64(persistence[level]), now) {
			v.strength, v.tolerance = math.Abs(gap)/tolerance, tolerance
			v.samples = max(v.samples, k.runs[level].Frames+lagSamples)
		}
	}
	if v.strength > 0 && w.blame(&v, value, guess) {
		w.failures = append(w.failures, v)
	}
}

// testFreeze takes a signal that stood still while its prediction moved, and reports whether that is a failure.
func (w *watcher) testFreeze(k *check, moved, guess float64, now int64) bool {
	if !w.scene.Vehicle.Moving && k.freezeNeedsMotion() {
		return false
	}
	tolerance := k.drift*w.doubt(k, now) + w.extrapolation(k)
	if !(moved > tolerance) {
		if w.changedMode(k, now) {
			k.still.samples = 0
		}
		return false
	}
	// What often stands still may be right to, and its witness the liar.
	if k.restless && (2*math.Abs(k.still.value-guess) < k.drift || w.blameLogOdds(k.target, guess, k) < undecided) {
		k.still.samples = 0
		return false
	}
	w.failures = append(w.failures, failure{
		check: k, culprit: k.target, expected: guess, tolerance: tolerance,
		frozen: true, odds: frozenOdds, strength: moved / tolerance, samples: k.still.samples,
	})
	return true
}

// witnessesInRange reports whether learning has covered what the witnesses of a check read now.
func (w *watcher) witnessesInRange(k *check) bool {
	return !slices.ContainsFunc(k.witnesses, func(c int) bool { return w.targets[c].Beyond(w.ring.at(c, w.now)) })
}

// doubt returns the factor by which a tolerance is wider while the relation may not hold.
func (w *watcher) doubt(k *check, now int64) float64 {
	factor := 1.0
	if k.agreed < provingSamples {
		factor *= k.doubt
		if k.thin || !w.scene.Vehicle.Moving {
			factor *= k.doubt
		}
	}
	if !k.ofSpeeds && w.changedMode(k, now) || w.novelty.Unfamiliar(now, w.targets[k.target].message) {
		factor *= k.doubt
	}
	return factor
}

// changedMode reports whether a standing vehicle has just moved a bit beside one of the signals that learning never saw move.
func (w *watcher) changedMode(k *check, now int64) bool {
	if w.scene.Vehicle.Moving {
		return false
	}
	for _, c := range k.involved {
		if now-w.scene.Vehicle.LastStirred(w.targets[c].message) < 2*state.Transition {
			return true
		}
	}
	return false
}

// extrapolation returns how much wider the tolerance is in a turn, and while signals are outside their learned range.
func (w *watcher) extrapolation(k *check) (slack float64) {
	if w.reversed(k.target) {
		return math.Inf(1)
	}
	t := &w.targets[k.target]
	own := w.ring.at(k.target, w.now)
	beyondShare := extrapolationShare
	if k.doubt == copyDoubt && !k.thin {
		beyondShare = floorShare[levels-1]
	}
	slack = beyondShare * max(0, own-t.High, t.Low-own)
	if k.ofSpeeds {
		share := w.cornering(k)
		if k.thin {
			share = max(share, corneringShare*2/3)
		}
		slack += share * math.Abs(own)
	}
	for _, c := range k.witnesses {
		if w.reversed(c) {
			return math.Inf(1)
		}
		value, of := w.ring.at(c, w.now), w.targets[c].column
		slack += beyondShare * math.Abs(k.slope(&w.ring, w.now, c)) * max(0, value-of.High, of.Low-value)
	}
	return slack
}

// reversed reports whether a signed signal has a sign for the first time. Some
// senders give a speed its sign and others do not, which only reversing shows.
func (w *watcher) reversed(column int) bool {
	t := &w.targets[column]
	value, stop := w.ring.at(column, w.now), physical.StopShare*t.Span()
	return t.signed && (t.onlyForward() && value < -stop || t.High <= -t.Low/5 && value > stop)
}

// trace tells what each check has just expected. A finding tells its own
// numbers instead, so that its sentence and its plot agree.
func (w *watcher) trace(now int64) {
	const calmTraceSamples = 4   // a tolerance is costly, and a check that holds needs no fine line
	traced, strictest := -1, 0.0 // the latest target, and its least tolerance
	for _, k := range w.guarded {
		if w.now%calmTraceSamples != 0 && k.runs[levels-1].Frames == 0 {
			continue
		}
		t := &w.targets[k.target]
		idle := k.spoke != w.now || k.backup != nil && k.backup.spoke == w.now
		if idle || w.blamed[t.message] == w.now || k.Inner && t.checks[0].guards() && k != &t.checks[0] {
			continue
		}
		tolerances := k.tolerance[regimeOf(&w.ring, w.now, w.columns, k.involved)]
		least := slices.Min(tolerances[:])
		if k.target == traced && least >= strictest {
			continue
		}
		guess, tolerance := k.at(&w.ring, w.now), least*w.doubt(k, now)+w.extrapolation(k)
		if t.Magnitude && w.scene.Values[t.Signal] < 0 {
			guess = -guess
		}
		if sum := guess + tolerance; !math.IsNaN(sum) && !math.IsInf(sum, 0) {
			traced, strictest = k.target, tolerance
			w.scene.Trace(detector.Expectation{Time: now, Signal: t.Signal, Value: guess, Tolerance: tolerance})
		}
	}
}
