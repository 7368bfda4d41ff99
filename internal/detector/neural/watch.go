package neural

import (
	"fmt"
	"math"
	"strings"

	"github.com/canwarden/canwarden/internal/catalog"
	"github.com/canwarden/canwarden/internal/detector"
	"github.com/canwarden/canwarden/internal/nn"
	"github.com/canwarden/canwarden/internal/words"
)

// A network sees that values do not fit, but not how they came to be sent.
var reconstruction = &detector.Check{Name: "reconstruction", Kind: detector.Anomaly, Describe: describe}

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
	started   bool
	excesses  []excess
	// The open interval began at from, and over of its frames passed the threshold.
	from         int64
	frames, over int
}

// excess follows one signal's error.
type excess struct {
	persistence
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
			w.guards[member.Message] = &guard{
				Member: member, gate: newGate(&cat.Messages[member.Message]), scorer: scorer, member: i,
				threshold: member.Thresholds[m.Params["threshold"]], excesses: make([]excess, len(member.Signals)),
			}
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
	admitted := g.admits(f.Time, !g.started, g.scorer.encoders[g.member].values)
	g.started = true
	if !judged || g.threshold == 0 {
		return
	}
	if w.interval == 0 {
		w.scene.ScoreFrame(f, score/g.threshold, score > g.threshold)
	} else {
		g.count(f.Time, score > g.threshold)
	}
	w.weigh(g, f, admitted)
}

func (g *guard) count(now int64, over bool) {
	if g.frames++; g.frames == 1 {
		g.from = now
	}
	if over {
		g.over++
	}
}

// weigh follows each signal's error, and reports the worst of those that have lasted.
func (w *watcher) weigh(g *guard, f *detector.Frame, admitted bool) {
	e := g.scorer.encoders[g.member]
	worst, strength := catalog.None, float32(0)
	for i := range g.Signals {
		s, x, expected := &g.Signals[i], &g.excesses[i], g.scorer.expected[i]
		if s.Limit == 0 || admitted && !e.present[i] {
			continue
		}
		if admitted && w.scene.Trace != nil {
			w.scene.Trace(detector.Expectation{Time: f.Time, Signal: s.Signal, Value: s.raw(expected), Tolerance: s.raw(s.Limit) - s.Low})
		}
		ratio := max(e.values[i]-expected, expected-e.values[i]) / s.Limit
		if x.follow(f.Time, admitted && ratio > 1, g.hold) && ratio > strength {
			worst, strength = i, ratio
		}
	}
	if worst == catalog.None {
		return
	}
	s, found := &g.Signals[worst], &w.finding
	*found = w.scene.About(reconstruction, f.Message, f.Time)
	found.Signal, found.Start, found.Frames, found.Strength = s.Signal, g.excesses[worst].start, g.excesses[worst].frames, float64(strength)
	found.Observed, _ = e.readers[worst].Read(f.Payload)
	found.Expected, found.Tolerance = s.raw(g.scorer.expected[worst]), s.raw(s.Limit)-s.Low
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
			w.scene.ScoreWindow(g.from, g.last, g.Message, share, share > w.share)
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
			clear(g.excesses)
			g.started, g.frames, g.over = false, 0, 0
		}
	}
}
