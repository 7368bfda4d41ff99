package neural

import (
	"bytes"
	"context"
	"errors"
	"math"
	"regexp"
	"runtime"
	"slices"
	"strconv"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/canwarden/canwarden/can"
	"github.com/canwarden/canwarden/internal/detector"
	"github.com/canwarden/canwarden/internal/detector/feed"
	"github.com/canwarden/canwarden/internal/lab/sim"
	"github.com/canwarden/canwarden/internal/numeric/nn"
	"github.com/canwarden/canwarden/internal/vehicle/catalog"
	"github.com/canwarden/canwarden/internal/vehicle/signal"
	"github.com/canwarden/canwarden/internal/vehicle/trainset"
)

const (
	wheels      can.ID = 0x0D0
	brakes      can.ID = 0x0D4
	multiplexed can.ID = 0x3E0
	idle        can.ID = 0x5A0
)

// small learns the wheel speeds in a fraction of a second. Its narrow middle
// makes it tie them together.
var small = &Design{
	Name: "small", Threshold: "99.9", Window: 5, Batch: 32, Rate: 0.01,
	Shapes: func(inputs []int, _ detector.Params) []nn.Shape {
		return []nn.Shape{{Inputs: inputs[0], Layers: []nn.Layer{{Kind: nn.GRU, Width: 8}, {Kind: nn.Linear, Width: 1}, {Kind: nn.Linear, Width: inputs[0]}}}}
	},
}

// fixture is a training with the warnings that it drew.
type fixture struct {
	detector.Training
	design   *Design
	mutex    sync.Mutex
	warnings string
}

func newFixture(t testing.TB, design *Design, frames []can.Frame, settings ...string) *fixture {
	t.Helper()
	builder := trainset.NewBuilder()
	for i := range frames {
		if err := builder.Add(&frames[i]); err != nil {
			t.Fatal(err)
		}
	}
	cat, drives, err := catalog.Build(t.Context(), builder.Set(), catalog.Options{
		Only:     []can.ID{wheels, brakes, multiplexed, idle},
		Database: sim.Database(),
	})
	if err != nil {
		t.Fatal(err)
	}
	s := &fixture{design: design}
	s.Training = detector.Training{Catalog: cat, Drives: drives, Seed: 1, Progress: func(detector.Progress) {}, Warn: func(text string) {
		s.mutex.Lock()
		defer s.mutex.Unlock()
		s.warnings += text + "\n"
	}}
	return s.set(t, settings...)
}

func (s *fixture) set(t testing.TB, settings ...string) *fixture {
	t.Helper()
	values := map[string]string{}
	for _, setting := range settings {
		name, value, _ := strings.Cut(setting, "=")
		values[name] = value
	}
	var err error
	if s.Params, err = s.design.Method().Resolve(values); err != nil {
		t.Fatal(err)
	}
	return s
}

func (s *fixture) learn(t testing.TB) *Model {
	t.Helper()
	m, err := s.design.learn(t.Context(), &s.Training)
	if err != nil {
		t.Fatal(err)
	}
	return m.(*Model)
}

func saved(t testing.TB, m detector.Model) []byte {
	t.Helper()
	data, err := m.Save()
	if err != nil {
		t.Fatal(err)
	}
	return data
}

func watch(m detector.Model, cat *catalog.Catalog, frames []can.Frame) (findings []detector.Finding, scores []detector.Score) {
	f := feed.New(cat)
	scene := f.Scene()
	scene.Report = func(found *detector.Finding) { findings = append(findings, *found) }
	scene.Score = func(s detector.Score) { scores = append(scores, s) }
	f.Add(m.Start(scene))
	for i := range frames {
		f.Observe(0, &frames[i], int64(i))
	}
	return findings, scores
}

const (
	lieBegins = sim.Start + int64(30*time.Second)
	lieEnds   = lieBegins + int64(3*time.Second)
)

// lie returns a drive in which change rewrites wheel speeds for some time.
func lie(end int64, change func(wheel int, raw uint64) uint64) []can.Frame {
	frames := sim.Drive(1, 40*time.Second)
	for i := range frames {
		if f := &frames[i]; f.ID == wheels && f.Time >= lieBegins && f.Time < end {
			for wheel, s := range sim.Signals(wheels) {
				s.Put(f.Payload(), change(wheel, s.Uint(f.Payload())))
			}
		}
	}
	return frames
}

func stopSecondWheel(wheel int, raw uint64) uint64 {
	if wheel == 1 {
		return 0
	}
	return raw
}

func TestFindsTheLyingSignalAndNothingElse(t *testing.T) {
	for _, mode := range []string{windowMode, streamMode} {
		s := newFixture(t, small, sim.Drive(1, 80*time.Second), "ids=0D0", "steps=1000", "mode="+mode)
		m, err := small.load(saved(t, s.learn(t)), 1, s.Catalog)
		if err != nil || s.warnings != "" {
			t.Fatal(err, s.warnings)
		}
		for name, frames := range map[string][]can.Frame{
			"another drive":                sim.Drive(2, time.Minute),
			"a glitch of 0.2 s":            lie(lieBegins+2e8, stopSecondWheel),
			"speeds that it never learned": lie(lieEnds, func(_ int, raw uint64) uint64 { return raw*8/5 + 2000 }),
		} {
			if findings, _ := watch(m, s.Catalog, frames); len(findings) > 0 {
				t.Errorf("%s: %s gives %+v", mode, name, findings[0])
			}
		}
		findings, _ := watch(m, s.Catalog, lie(lieEnds, func(int, uint64) uint64 { return 60000 }))
		if len(findings) == 0 || slices.ContainsFunc(findings, func(f detector.Finding) bool { return f.Severity != detector.Notice || f.Observed != 60000 }) {
			t.Errorf("%s: 600 km/h gives %d findings, or more than notices", mode, len(findings))
		}
		findings, _ = watch(m, s.Catalog, lie(lieEnds, stopSecondWheel))
		if len(findings) == 0 {
			t.Fatalf("%s: the lie was missed", mode)
		}
		first, frames := findings[0], 0
		for _, f := range findings {
			frames += f.Frames
		}
		text := first.Check.Describe(&first, s.Catalog)
		if !regexp.MustCompile(`^WheelFrontRight read 0 km/h where the network reconstructs \d\d\S* ± \S+ km/h$`).MatchString(text) ||
			first.ID != wheels || first.Start < lieBegins || first.End-lieBegins > 5e8 || frames < 295 || frames > 310 {
			t.Errorf("%s: %q, %+v, %d frames", mode, text, first, frames)
		}
	}
}

func TestAPredictorOfSignalsObjectsToTheFirstFrameOfAJump(t *testing.T) {
	predictor := *small
	predictor.Predicts = true
	s := newFixture(t, &predictor, sim.Drive(1, 60*time.Second), "ids=0D0", "steps=300", "threshold=max", "input=signals")
	m, err := predictor.load(saved(t, s.learn(t)), predictor.Method().Version, s.Catalog)
	if err != nil {
		t.Fatal(err)
	}
	_, scores := watch(m, s.Catalog, lie(lieEnds, stopSecondWheel))
	first := slices.IndexFunc(scores, func(s detector.Score) bool { return s.End >= lieBegins })
	if honest, forged := scores[first-1], scores[first]; honest.Flagged || !forged.Flagged {
		t.Errorf("the last honest frame has %+v, and the first forged one %+v", honest, forged)
	}
}

func TestAnIntervalScoresAboveOneOnceAllItsFramesPass(t *testing.T) {
	for want, scores := range map[float64][]float64{0: {0.5, 1}, 0.5: {0.5, 9}, 3: {4, 3}} {
		g, got := &guard{Member: &Member{}}, math.NaN()
		w := &watcher{guards: []*guard{g}, interval: 1, scene: &detector.Scene{Score: func(s detector.Score) { got = s.Value }}}
		for _, score := range scores {
			g.count(0, score)
		}
		w.Tick(1)
		if got != want {
			t.Errorf("frames of %v give %v, want %v", scores, got, want)
		}
	}
}

func TestThresholdsAreThoseOfTheHeldOutFramesAsTheyAreScored(t *testing.T) {
	frames := sim.Drive(1, 60*time.Second)
	for _, mode := range []string{windowMode, streamMode} {
		for threshold, want := range map[string]float64{"max": 0, "99": 0.01, "90": 0.1, "median": 0.5} {
			s := newFixture(t, small, frames, "ids=0D0", "steps=20", "mode="+mode, "threshold="+threshold)
			m := s.learn(t)
			_, scores := watch(m, s.Catalog, frames)
			held, flagged, i := 0.0, 0.0, 1-small.Window
			for frame := range m.samples(m.Units[0], s.Drives) {
				if frame.held {
					if held++; scores[i].Flagged {
						flagged++
					}
				}
				i++
			}
			if math.Abs(held/float64(len(scores))-0.15) > 0.01 || math.Abs(flagged/held-want) > want/4 {
				t.Errorf("%s, %s: %v of %v held-out frames are flagged", mode, threshold, flagged, held)
			}
		}
	}
}

func TestExamplesKeepToOneDriveAndOneSideOfTheSplit(t *testing.T) {
	later := sim.Drive(2, 7*time.Second)
	for i := range later {
		later[i].Time += int64(time.Hour)
	}
	s := newFixture(t, small, append(sim.Drive(1, 9*time.Second), later...), "ids=0D0", "steps=1")
	m := s.learn(t)
	series, frames := m.series(m.Units[0], s.Catalog, s.Drives), slices.Collect(m.samples(m.Units[0], s.Drives))
	for held, starts := range map[bool][]int{false: series.Training, true: series.Validation} {
		for _, start := range starts {
			for i, frame := range frames[start:][:series.Length] {
				if frame.held != held || frame.first && i > 0 {
					t.Fatalf("the example at %d crosses a seam", start)
				}
			}
		}
	}
	if lost := len(frames) - len(series.Training) - len(series.Validation); lost != 7*(series.Length-1) {
		t.Errorf("%d windows are lost at the seams of three sections and two drives", lost)
	}
}

func TestOnlySignalsThatHoldMovingValuesAreInputs(t *testing.T) {
	s := newFixture(t, small, sim.Drive(1, 60*time.Second), "steps=2")
	m := s.learn(t)
	var names []string
	for _, u := range m.Units {
		if ids := u.IDs(s.Catalog); ids[0] == brakes {
			for _, scale := range u.Members[0].Signals {
				names = append(names, s.Catalog.Signals[scale.Signal].Name)
			}
		}
	}
	if slices.Sort(names); !slices.Equal(names, []string{"BrakePressure", "BrakeSwitch", "VehicleSpeed"}) {
		t.Errorf("the inputs are %v", names)
	}
	if len(m.Units) != 3 || len(m.Skipped) != 1 || s.Catalog.Messages[m.Skipped[0].Message].ID != idle {
		t.Errorf("%d units, and skipped %+v", len(m.Units), m.Skipped)
	}
}

func TestAnUndertrainedNetworkScoresButNeverAlerts(t *testing.T) {
	s := newFixture(t, small, sim.Drive(1, 60*time.Second), "ids=0D0", "steps=300")
	m := s.learn(t)
	findings, scores := watch(m, s.Catalog, lie(lieEnds, stopSecondWheel))
	if len(findings) > 0 || !slices.ContainsFunc(scores, func(s detector.Score) bool { return s.Flagged }) || m.Coverage()[0].Guarded {
		t.Errorf("%d findings, %d scores, coverage %+v", len(findings), len(scores), m.Coverage())
	}
	if !strings.Contains(s.warnings, "too little trained to trust, so scored but never alerted on: 0D0") {
		t.Errorf("warnings: %s", s.warnings)
	}
}

func TestStepsRepeatABudgetedRunOnOtherCores(t *testing.T) {
	defer runtime.GOMAXPROCS(runtime.GOMAXPROCS(3))
	s := newFixture(t, small, sim.Drive(1, 30*time.Second), "epochs=10000", "patience=10000")
	s.Budget = 200 * time.Millisecond
	budgeted := saved(t, s.learn(t))
	told := regexp.MustCompile(`--steps (\d+) `).FindStringSubmatch(s.warnings)
	if told == nil {
		t.Fatalf("warnings: %s", s.warnings)
	}
	runtime.GOMAXPROCS(1)
	s.Budget = 0
	s.Steps, _ = strconv.Atoi(told[1])
	if !bytes.Equal(saved(t, s.learn(t)), budgeted) {
		t.Errorf("--steps %d gives another model", s.Steps)
	}
	if s.Seed++; bytes.Equal(saved(t, s.learn(t)), budgeted) {
		t.Error("another seed gives the same model")
	}
}

func TestAnInterruptedModelIsUsableAndGoesOn(t *testing.T) {
	frames := sim.Drive(1, 80*time.Second)
	s := newFixture(t, small, frames, "ids=0D0", "epochs=10000", "patience=10000", "batch=16")
	ctx, cancel := context.WithCancel(t.Context())
	defer cancel()
	s.Progress = func(detector.Progress) { cancel() }
	learned, err := small.learn(ctx, &s.Training)
	if !errors.Is(err, context.Canceled) {
		t.Fatal(err)
	}
	if s.Previous, err = small.load(saved(t, learned), 1, s.Catalog); err != nil {
		t.Fatal(err)
	}
	partial := s.Previous.(*Model).Units[0]
	if _, scores := watch(s.Previous, s.Catalog, frames); len(scores) == 0 || partial.Finished || partial.Loss > partial.Guess/10 {
		t.Errorf("%d scores from %+v", len(scores), partial)
	}
	s.Steps = 7
	if u := s.learn(t).Units[0]; u.Steps != partial.Steps+7 || u.Loss > partial.Guess/10 {
		t.Errorf("%+v went on to %+v", partial.Outcome, u.Outcome)
	}
}

func TestALongWaitIsToldBeforehand(t *testing.T) {
	large := *small
	large.Shapes = func(inputs []int, _ detector.Params) []nn.Shape {
		return []nn.Shape{{Inputs: inputs[0], Layers: []nn.Layer{{Kind: nn.GRU, Width: 256}, {Kind: nn.Linear, Width: inputs[0]}}}}
	}
	s := newFixture(t, &large, sim.Drive(1, 20*time.Second), "ids=0D0", "epochs=10000")
	ctx, cancel := context.WithCancel(t.Context())
	defer cancel()
	told := ""
	s.Warn = func(text string) { told += text; cancel() }
	m, err := large.learn(ctx, &s.Training)
	if err == nil || !strings.HasPrefix(told, "training 1 network may take up to ") || m.Coverage()[0].Detail != "training was interrupted before its turn" {
		t.Errorf("%v, %q, %+v", err, told, m.Coverage())
	}
}

func TestWideningKeepsTheWeightsAndQuietsTheNewLog(t *testing.T) {
	s := newFixture(t, small, sim.Drive(1, 80*time.Second), "ids=0D0", "steps=1000")
	old := s.learn(t)
	before := saved(t, old)
	spareWheel := lie(math.MaxInt64, func(wheel int, raw uint64) uint64 { return raw - uint64(wheel/3)*raw/4 })
	if findings, _ := watch(old, s.Catalog, spareWheel); len(findings) == 0 {
		t.Fatal("the new log is quiet already")
	}
	s.Drives, s.Previous = newFixture(t, small, spareWheel).Drives, old
	wider := s.set(t, "ids=0D0,0D4", "steps=3").learn(t)
	if findings, _ := watch(wider, s.Catalog, spareWheel); len(findings) > 0 {
		t.Errorf("the new log still gives %+v", findings[0])
	}
	if len(wider.Units) != 2 || !slices.Equal(wider.Units[0].networks[0].Export(), old.Units[0].networks[0].Export()) || !bytes.Equal(saved(t, old), before) {
		t.Error("0D4 was not added, or the old weights or model changed")
	}
}

func TestShortOfDataItWarnsAndGuardsNothing(t *testing.T) {
	s := newFixture(t, small, sim.Drive(1, 500*time.Millisecond), "ids=0D0,123")
	if m := s.learn(t); len(m.Units) > 0 || !strings.Contains(s.warnings, "no frame has the ID 123") || !strings.Contains(s.warnings, "it guards nothing (0D0: ") {
		t.Errorf("%d units, and the warnings %s", len(m.Units), s.warnings)
	}
}

func TestANewStateExcusesTheErrorsThatItCauses(t *testing.T) {
	e := &encoder{values: []float32{0.5, 1.02, 1}, quantity: []bool{true, true, false}}
	if excused, familiar := e.excuse([]float32{0.1, 1, 0.75}); math.Abs(float64(excused)-0.27) > 1e-6 || !familiar {
		t.Errorf("%v is excused, and familiar is %v", excused, familiar)
	}
}

func TestMessagesPastTheLimitsGetNoNetwork(t *testing.T) {
	cat := &catalog.Catalog{Messages: []catalog.Message{{Frames: 1}, {Frames: 3}, {Frames: 2}}}
	huge := Design{Shapes: func(inputs []int, _ detector.Params) []nn.Shape {
		return []nn.Shape{{Inputs: len(inputs) * maxParameters / 3, Layers: []nn.Layer{{Kind: nn.Linear, Width: 1}}}, {Inputs: 9, Layers: []nn.Layer{{Kind: nn.Linear, Width: 1}}}}
	}}
	for units, joint := range map[int]*Joint{2: nil, 1: {}} {
		huge.Joint = joint
		m := &Model{design: &huge}
		if left := m.fill([]Member{{Message: 0}, {Message: 1}, {Message: 2}}, cat); len(m.Units) != units || len(left) != 1 || left[0].Message != 0 {
			t.Errorf("%d units, and left out %+v", len(m.Units), left)
		}
	}
}

func TestCountsAndDriftsAreToldFromQuantities(t *testing.T) {
	s := &catalog.Signal{Signal: signal.Signal{Field: signal.Field{Bits: 8}}}
	for name, c := range map[string]struct {
		value          func(i int) int
		counts, drifts bool
	}{
		"pulses that wrap":  {func(i int) int { return i / 2 % 256 }, true, true},
		"a countdown":       {func(i int) int { return 255 - i/8 }, true, true},
		"a warming engine":  {func(i int) int { return i/8 + i%3 }, false, true},
		"a drive to a stop": {func(i int) int { return min(i, 2000-i) / 4 }, false, false},
	} {
		var track trainset.Track
		for i := range 2000 {
			track.Append(int64(i), []byte{byte(c.value(i))})
		}
		if m := follow(s, &Scale{High: 255}, []*trainset.Track{&track}); m.counts() != c.counts || m.drifts() != c.drifts {
			t.Errorf("%s: %+v", name, m)
		}
	}
}

func TestPercentileIsNumPys(t *testing.T) {
	if got := percentile([]float64{1, 2, 4, 8, 16}, 90); math.Abs(got-12.8) > 1e-12 {
		t.Errorf("got %v", got)
	}
}

func TestLoadRefusesDamage(t *testing.T) {
	s := newFixture(t, small, sim.Drive(1, 20*time.Second), "ids=0D0", "steps=1")
	good := saved(t, s.learn(t))
	replace := func(pattern, with string) []byte { return regexp.MustCompile(pattern).ReplaceAll(good, []byte(with)) }
	for want, data := range map[string][]byte{
		"cut short":                 good[:len(good)-1],
		"follow the last":           append(slices.Clone(good), 0),
		"a weight is out of range":  append(slices.Clone(good[:len(good)-4]), 0, 0, 0xC0, 0x7F),
		"window must be":            replace(`"window":"5"`, `"window":"1000000"`),
		"number 99 is out of range": replace(`"message":\d+`, `"message":99`),
		"number 0 is out of range":  replace(`"high":\d+`, `"high":-1`),
		"a unit is out of range":    replace(`"units":\[`, `"units":[null,`),
	} {
		if _, err := small.load(data, 1, s.Catalog); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}

func FuzzLoad(f *testing.F) {
	frames := sim.Drive(1, 20*time.Second)
	s := newFixture(f, small, frames, "steps=1")
	f.Add(saved(f, s.learn(f)))
	f.Fuzz(func(_ *testing.T, data []byte) {
		if m, err := small.load(data, 1, s.Catalog); err == nil {
			m.Coverage()
			watch(m, s.Catalog, frames[:500])
		}
	})
}
