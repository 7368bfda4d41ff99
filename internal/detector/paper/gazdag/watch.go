package gazdag

import (
	"fmt"
	"math"
	"slices"

	"github.com/canwarden/canwarden/internal/detector"
	"github.com/canwarden/canwarden/internal/support/words"
	"github.com/canwarden/canwarden/internal/vehicle/catalog"
	"github.com/canwarden/canwarden/internal/vehicle/signal"
)

type watcher struct {
	*Model
	scene *detector.Scene
	check detector.Check
	// carried lists each message's signals.
	carried [][]int
	readers []signal.Reader
	latest  []float64
	// history has each signal's last samples twice over, so that any window is one slice.
	history [][]float64
	taken   int // samples since the last restart
	windows [2]*window
	// broken counts each signal's pairs that are out of their limits, and worst has its furthest.
	broken  []int
	worst   []pairState
	finding detector.Finding
}

// pairState is how one pair stands.
type pairState struct {
	// excess is above 1 for an attack.
	excess      float64
	pair, which int
	coefficient float64
}

// Start implements [detector.Model].
func (m *Model) Start(scene *detector.Scene) detector.Detector {
	n := len(m.Signals)
	w := &watcher{
		Model: m, scene: scene, carried: make([][]int, len(scene.Catalog.Messages)),
		latest: slices.Repeat([]float64{math.NaN()}, n), broken: make([]int, n), worst: make([]pairState, n),
		windows: [2]*window{newWindow(n, m.Windows[0]), newWindow(n, m.Windows[1])},
	}
	w.check = detector.Check{Name: "coefficient", Kind: detector.Masquerade, Unit: "ρ", Describe: m.describe}
	for i := range m.Signals {
		s := &m.Signals[i]
		w.carried[s.Message] = append(w.carried[s.Message], i)
		w.readers = append(w.readers, s.reader(scene.Catalog))
		w.history = append(w.history, make([]float64, 2*m.Windows[1]))
	}
	return w
}

func (w *watcher) Observe(f *detector.Frame) {
	if f.Message == catalog.None {
		return
	}
	for _, i := range w.carried[f.Message] {
		if value, ok := w.readers[i].Read(f.Payload); ok {
			w.latest[i] = value
		}
	}
}

func (w *watcher) Interrupt(b detector.Break) {
	if b.Cause == detector.Restart {
		w.taken = 0
		for i := range w.latest {
			w.latest[i] = math.NaN()
		}
	}
}

func (w *watcher) Tick(now int64) {
	if now%int64(sampleInterval) != 0 || len(w.Pairs) == 0 {
		return
	}
	long := w.Windows[1]
	at := w.taken % long
	w.taken++
	for i, history := range w.history {
		history[at], history[at+long] = w.latest[i], w.latest[i]
		for which, length := range w.Windows {
			if end := at + long + 1; w.taken >= length {
				w.windows[which].set(i, history[end-length:end])
			}
		}
	}
	if w.taken >= w.Windows[0] {
		w.judge(now)
	}
}

// judge blames the signal that is in the most broken pairs. The paper names no culprit.
func (w *watcher) judge(now int64) {
	clear(w.broken)
	clear(w.worst)
	highest := 0.0
	for i, p := range w.Pairs {
		v := w.stateOf(i)
		highest = max(highest, v.excess)
		for _, s := range [2]int{p.A, p.B} {
			if v.excess > 1 {
				w.broken[s]++
			}
			if v.excess > w.worst[s].excess {
				w.worst[s] = v
			}
		}
	}
	suspect := 0
	for s, broken := range w.broken {
		if broken > w.broken[suspect] || broken == w.broken[suspect] && w.worst[s].excess > w.worst[suspect].excess {
			suspect = s
		}
	}
	s, v := &w.Signals[suspect], w.worst[suspect]
	start := now - int64(w.Windows[0])*int64(sampleInterval)
	w.scene.ScoreWindow(start, now, s.Message, highest, highest > 1)
	if highest <= 1 {
		return
	}
	limits, f := w.Pairs[v.pair].Limits[v.which], &w.finding
	*f = w.scene.About(&w.check, s.Message, now)
	f.Signal, f.Bits, f.Strength, f.Detail = s.Index, s.Field.Mask(), v.excess, uint64(2*v.pair+v.which)
	f.Expected, f.Observed, f.Tolerance = limits.Median, v.coefficient, math.Abs(v.coefficient-limits.Median)/v.excess
	w.scene.Report(f)
}

// stateOf is the paper's rule: outside the wide interval in either window, or the narrow one in both.
func (w *watcher) stateOf(pair int) (v pairState) {
	p := &w.Pairs[pair]
	var narrow [2]pairState
	for which, limits := range p.Limits {
		if limits == nil || w.taken < w.Windows[which] {
			continue
		}
		r := w.windows[which].coefficient(p.A, p.B)
		narrow[which] = pairState{limits.excess(r, limits.Narrow), pair, which, r}
		if excess := limits.excess(r, limits.Wide); excess > v.excess {
			v = pairState{excess, pair, which, r}
		}
	}
	milder := narrow[0]
	if narrow[1].excess < milder.excess {
		milder = narrow[1]
	}
	if milder.excess > v.excess {
		return milder
	}
	return v
}

// Judge is the paper's experiment: one decision, on the windows that end before
// sample end of each signal's series.
func (m *Model) Judge(series [][]float64, end int) (attack bool) {
	w := &watcher{Model: m, taken: end}
	for which, length := range m.Windows {
		w.windows[which] = newWindow(len(series), length)
		for i := 0; i < len(series) && end >= length; i++ {
			w.windows[which].set(i, series[i][end-length:end])
		}
	}
	for pair := range m.Pairs {
		if w.stateOf(pair).excess > 1 {
			return true
		}
	}
	return false
}

func (m *Model) describe(total *detector.Finding, cat *catalog.Catalog) string {
	p, which := &m.Pairs[total.Detail/2], total.Detail%2
	title := func(s *Signal) string {
		if s.Index != catalog.None {
			return cat.SignalTitle(s.Index)
		}
		return cat.Messages[s.Message].ID.String() + " " + s.Field.String()
	}
	return fmt.Sprintf("%s and %s correlate at %.4f over %s, where %.4f to %.4f is usual",
		title(&m.Signals[p.A]), title(&m.Signals[p.B]), total.Observed,
		words.Duration(int64(m.Windows[which])*int64(sampleInterval)), p.Limits[which].Narrow[0], p.Limits[which].Narrow[1])
}
