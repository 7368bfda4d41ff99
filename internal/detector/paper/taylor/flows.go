// Package taylor has the two detectors of Taylor, Japkowicz and Leblanc,
// "Frequency-Based Anomaly Detection for the Automotive CAN bus" (2015).
//
// A flow is the frames of one fast, periodic ID in one window: their count, and
// the mean and variance of their gaps and of the Hamming distances between
// their payloads. Windows overlap by half. flow-ttest compares each flow's mean
// with history. flow-ocsvm gives all flows of a window, as one vector, to a
// one-class support vector machine.
//
// They see added and missing frames, up to a window late. They cannot see slow
// or unknown IDs, and the machine cannot tell which ID is at fault.
package taylor

import (
	"context"
	"math/bits"
	"slices"
	"time"

	"github.com/canwarden/canwarden/can"
	"github.com/canwarden/canwarden/internal/detector"
	"github.com/canwarden/canwarden/internal/detector/feed"
	"github.com/canwarden/canwarden/internal/vehicle/catalog"
)

const (
	paper = "Taylor et al., Frequency-Based Anomaly Detection for the Automotive CAN bus (2015)"

	shortestWindow = 100 * time.Millisecond
	longestWindow  = 10 * time.Second
	// Fewer windows than this give no idea of their spread.
	leastWindows = 10
	// version 2 counts the gap before a window's first frame.
	version = 2
)

func flowParams() []detector.Param {
	return []detector.Param{
		detector.Duration("window", time.Second, shortestWindow, longestWindow, "the length of a flow; windows overlap by half"),
		detector.Duration("slowest", 50*time.Millisecond, time.Millisecond, time.Second, "the longest period of an ID that has a flow"),
	}
}

// layout says which flows a model has.
type layout struct {
	// Step is half a window, and a whole number of ticks.
	Step     int64 `json:"step"`
	Messages []int `json:"messages"`
	// InnerGaps leaves out the gap before each window's first frame. What a
	// model of version 1 learned is true only of flows that are counted so.
	InnerGaps bool `json:"inner_gaps,omitempty"`
}

func newLayout(training *detector.Training) layout {
	l := layout{Step: int64(training.Params.Duration("window")) / 2 / detector.TickInterval * detector.TickInterval}
	slowest := int64(training.Params.Duration("slowest"))
	for i, m := range training.Catalog.Messages {
		// An ECU's 50 ms may be 51 on the logger's clock.
		if m.Periodic && m.Period <= slowest+slowest/20 {
			l.Messages = append(l.Messages, i)
		}
	}
	return l
}

func (l *layout) valid(cat *catalog.Catalog) bool {
	for i, message := range l.Messages {
		if !cat.HasMessage(message) || i > 0 && message <= l.Messages[i-1] {
			return false
		}
	}
	return l.Step >= int64(shortestWindow/2) && l.Step <= int64(longestWindow/2) && l.Step%detector.TickInterval == 0
}

func (l *layout) coverage(detail string) (covers []detector.Cover) {
	for _, message := range l.Messages {
		covers = append(covers, detector.Cover{Message: message, Signal: catalog.None, Guarded: true, Detail: detail})
	}
	return covers
}

// moments sums a quantity.
type moments struct {
	n, sum, squares float64
}

func (m *moments) add(value float64) {
	m.n++
	m.sum += value
	m.squares += value * value
}

func (m *moments) mean() float64     { return m.sum / max(m.n, 1) }
func (m *moments) variance() float64 { return max(m.squares-m.sum*m.mean(), 0) / max(m.n-1, 1) }

// flow is one message in one window. Gaps are in milliseconds.
type flow struct {
	frames        int
	gaps, hamming moments
}

// window is the flows from start to end, indexed like the layout's messages.
type window struct {
	start, end int64
	flows      []flow
}

// windower is a detector that cuts the traffic into windows for another to judge.
// It drops those that the recording does not cover from end to end.
type windower struct {
	*layout
	scene *detector.Scene
	judge func(w *window)
	// place has each message's flow, or catalog.None, and last each flow's latest payload.
	place []int
	last  [][can.MaxLen]byte
	// unbroken tells that a flow has had a frame since its bus's last break.
	unbroken []bool
	// open has the older window first.
	open [2]window
}

func newWindower(l *layout, scene *detector.Scene, judge func(w *window)) *windower {
	w := &windower{layout: l, scene: scene, judge: judge, last: make([][can.MaxLen]byte, len(l.Messages))}
	w.unbroken = make([]bool, len(l.Messages))
	w.place = slices.Repeat([]int{catalog.None}, len(scene.Catalog.Messages))
	for i, message := range l.Messages {
		w.place[message] = i
	}
	for i := range w.open {
		w.open[i] = window{start: detector.Never, flows: make([]flow, len(l.Messages))}
	}
	return w
}

func (w *windower) Observe(f *detector.Frame) {
	if f.Message == catalog.None || w.place[f.Message] == catalog.None {
		return
	}
	i, distance := w.place[f.Message], 0
	for k, b := range f.Payload {
		distance += bits.OnesCount8(b ^ w.last[i][k])
		w.last[i][k] = b
	}
	// A message that wakes after minutes would otherwise swamp its history.
	gap := min(f.Gap, 2*w.Step)
	for k := range w.open {
		flow := &w.open[k].flows[i]
		flow.frames++
		// The gap before a window's first frame is the only trace of an erasure that began before it.
		if flow.frames > 1 || w.unbroken[i] && !w.InnerGaps {
			flow.gaps.add(float64(gap) / 1e6)
			flow.hamming.add(float64(distance))
		}
	}
	w.unbroken[i] = true
}

func (w *windower) Tick(now int64) {
	if now%w.Step != 0 {
		return
	}
	done := &w.open[0]
	done.end = now
	if done.start == now-2*w.Step && len(done.flows) > 0 && !w.inHole(now) {
		for i := range done.flows {
			if gaps := &done.flows[i].gaps; gaps.n < 2 {
				*gaps = moments{}
				gaps.add(float64(2*w.Step) / 1e6)
			}
		}
		w.judge(done)
	}
	clear(done.flows)
	done.start = now
	w.open[0], w.open[1] = w.open[1], w.open[0]
}

func (w *windower) inHole(now int64) bool {
	for _, message := range w.Messages {
		if bus := w.scene.Catalog.Messages[message].Bus; now-w.scene.Buses[bus].Last > w.scene.Catalog.Buses[bus].Pause {
			return true
		}
	}
	return false
}

func (w *windower) Interrupt(b detector.Break) {
	for i, message := range w.Messages {
		if w.scene.Catalog.Messages[message].Bus == b.Bus {
			w.unbroken[i] = false
			w.open[0].start, w.open[1].start = detector.Never, detector.Never
		}
	}
}

// eachWindow passes every window of a training to visit.
func (l *layout) eachWindow(ctx context.Context, training *detector.Training, visit func(w *window)) error {
	stream := feed.New(training.Catalog)
	stream.Add(newWindower(l, stream.Scene(), visit))
	for _, drive := range training.Drives {
		if ctx.Err() != nil {
			break
		}
		stream.Replay(drive)
	}
	return ctx.Err()
}

func warnOfNoFlows(training *detector.Training) {
	training.Warn("it needs some seconds of messages with a period of " + training.Params["slowest"] + " or less, so it guards nothing")
}
