package neural

import (
	"fmt"
	"math"
	"strings"

	"github.com/canwarden/canwarden/internal/detector"
	"github.com/canwarden/canwarden/internal/numeric/nn"
	"github.com/canwarden/canwarden/internal/support/words"
	"github.com/canwarden/canwarden/internal/vehicle/catalog"
)

// A network sees that values do not fit, but not how they came to be sent.
var (
	reconstruction = &detector.Check{Name: "reconstruction", Kind: detector.Anomaly, Describe: describe}
	extrapolation  = &detector.Check{Name: "extrapolation", Kind: detector.Anomaly, Describe: func(f *detector.Finding, cat *catalog.Catalog) string {
		return describe(f, cat) + ", but learning saw nothing near that"
	}}
)

func describe(f *detector.Finding, cat *catalog.Catalog) string {
	s := &cat.Signals[f.Signal]
	unit := strings.TrimRight(" "+s.Unit, " ")
	return fmt.Sprintf("%s read %s%s where the network reconstructs %s ± %s%[3]s", s.Title(),
		words.Number(s.Physical(f.Observed)), unit, words.Number(s.Physical(f.Expected)), words.Number(math.Abs(f.Tolerance*s.Factor)))
}

// watcher is the [detector.Detector] of a model.
type watcher struct {
	scene *detector.Scene
	// guards is indexed by message, and nil for one without a network.
	guards []*guard
	// interval is 0 unless intervals are judged, by the share of their frames.
	interval int64
	share    float64
	finding  detector.Finding
}

// guard watches one message.
type guard struct {
	*Member
	gate
	scorer    *scorer
	member    int
	threshold float64
	// Since the last restart, a frame has come, and one had all signals in their ranges.
	started, wasFamiliar bool
	// excesses has two for each signal: that of reconstruction, then that of extrapolation.
	excesses []excess
	// The open interval began at from, and over of its frames passed the threshold.
	from         int64
	frames, over int
	// least is the interval's lowest score, in multiples of the threshold.
	least float64
}

// excess follows one check of one signal.
type excess struct {
	persistence
	check *detector.Check
	input int
	// strength and limit are those of the latest frame that was reported.
	strength, limit float32
	// frames beyond the limit have come since start, and are in no finding yet.
	start  int64
	frames int
}

// Start implements [detector.Model].
func (m *Model) Start(scene *detector.Scene) detector.Detector {
	cat := scene.Catalog
	w := &watcher{scene: scene, guards: make([]*guard, len(cat.Messages))}
	if m.design.Joint != nil {
		w.interval, w.share = int64(m.Params.Duration("interval")), m.Params.Float("share")
	}
	scratch := nn.Scratch{}
	for _, u := range m.Units {
		scorer := m.newScorer(u, cat, scratch)
		for i := range u.Members {
			member := &u.Members[i]
			g := &guard{
				Member: member, gate: newGate(&cat.Messages[member.Message]), scorer: scorer, member: i,
				threshold: member.Thresholds[m.Params["threshold"]],
			}
			for input := range member.Signals {
				g.excesses = append(g.excesses, excess{check: reconstruction, input: input}, excess{check: extrapolation, input: input})
			}
			w.guards[member.Message] = g
		}
	}
	return w
}

func (w *watcher) Observe(f *detector.Frame) {
	if f.Message == catalog.None || w.guards[f.Message] == nil {
		return
	}
	g := w.guards[f.Message]
	score, judged := g.scorer.score(g.member, f.Payload)
	settled := g.settled(f.Time, !g.started)
	g.started = true
	if !judged || g.threshold == 0 {
		return
	}
	if w.interval == 0 {
		w.scene.ScoreFrame(f, score/g.threshold, score > g.threshold)
	} else {
		g.count(f.Time, score/g.threshold)
	}
	w.followErrors(g, f, settled)
}

func (g *guard) count(now int64, score float64) {
	if g.frames == 0 {
		g.from, g.least = now, score
	}
	g.frames++
	g.least = min(g.least, score)
	if score > 1 {
		g.over++
	}
}

// followErrors follows each signal's error, and reports the worst of those that have lasted.
func (w *watcher) followErrors(g *guard, f *detector.Frame, settled bool) {
	e := g.scorer.encoders[g.member]
	excused, familiar := e.excuse(g.scorer.expected)
	g.wasFamiliar = g.wasFamiliar || settled && familiar
	var worst *excess
	for i := range g.Signals {
		s, expected := &g.Signals[i], g.scorer.expected[i]
		if s.Limit == 0 || settled && familiar && !e.present[i] {
			continue
		}
		miss, limit := max(e.values[i]-expected, expected-e.values[i]), s.Limit+excused
		if settled && familiar && w.scene.Trace != nil {
			w.scene.Trace(detector.Expectation{Time: f.Time, Signal: s.Signal, Value: s.raw(expected), Tolerance: s.raw(limit) - s.Low})
		}
		misfit, stray := &g.excesses[2*i], &g.excesses[2*i+1]
		if misfit.follow(f.Time, settled && familiar && miss > limit, g.hold) && (worst == nil || miss/limit > worst.strength) {
			worst, misfit.strength, misfit.limit = misfit, miss/limit, limit
		}
		// Skip a signal that has been out of its range since the log began.
		strayed := settled && g.wasFamiliar && e.present[i] && w.far(s, e.values[i])
		if stray.follow(f.Time, strayed, g.hold) && (worst == nil || miss > worst.strength) {
			worst, stray.strength, stray.limit = stray, miss, s.Limit
		}
	}
	if worst != nil {
		w.report(g, f, worst)
	}
}

// far reports whether a value lies a whole range's width outside all that the
// model has learned from, which widening may have made more than the network's own range.
func (w *watcher) far(s *Scale, value float32) bool {
	known := &w.scene.Catalog.Signals[s.Signal]
	return value > s.scale(known.Max)+1 || value < s.scale(known.Min)-1
}

func (w *watcher) report(g *guard, f *detector.Frame, x *excess) {
	s, found := &g.Signals[x.input], &w.finding
	*found = w.scene.About(x.check, f.Message, f.Time)
	if x.check == extrapolation {
		found.Severity = detector.Notice
	}
	found.Signal, found.Start, found.Frames, found.Strength = s.Signal, x.start, x.frames, float64(x.strength)
	found.Observed, _ = g.scorer.encoders[g.member].readers[x.input].Read(f.Payload)
	found.Expected, found.Tolerance = s.raw(g.scorer.expected[x.input]), s.raw(x.limit)-s.Low
	w.scene.Report(found)
	for i := range g.excesses {
		g.excesses[i].frames = 0
	}
}

func (x *excess) follow(now int64, over bool, hold int) (lasted bool) {
	if x.halves == 0 {
		x.start, x.frames = now, 0
	}
	if over {
		x.frames++
	}
	return x.add(over, hold)
}

// Tick closes the intervals that are over.
func (w *watcher) Tick(now int64) {
	if w.interval == 0 {
		return
	}
	for _, g := range w.guards {
		if g != nil && g.frames > 0 && now-g.from >= w.interval {
			share := float64(g.over) / float64(g.frames)
			// Once all frames pass, the score goes on rising with the mildest of them.
			// Otherwise one such interval of honest driving would tie with every attack.
			w.scene.ScoreWindow(g.from, g.last, g.Message, share*max(1, g.least), share > w.share)
			g.frames, g.over = 0, 0
		}
	}
}

// Interrupt starts afresh after a restart. A hole is only a step in the
// signals, which has left the window long before it could make a finding.
func (w *watcher) Interrupt(b detector.Break) {
	if b.Cause != detector.Restart {
		return
	}
	for _, g := range w.guards {
		if g != nil && w.scene.Catalog.Messages[g.Message].Bus == b.Bus {
			g.scorer.reset()
			for i := range g.excesses {
				g.excesses[i].halves = 0
			}
			g.started, g.wasFamiliar, g.frames, g.over = false, false, 0, 0
		}
	}
}
