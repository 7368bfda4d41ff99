package flags

import (
	"fmt"

	"github.com/canwarden/canwarden/internal/detector"
	"github.com/canwarden/canwarden/internal/detector/builtin/judge"
	"github.com/canwarden/canwarden/internal/support/words"
	"github.com/canwarden/canwarden/internal/vehicle/catalog"
	"github.com/canwarden/canwarden/internal/vehicle/state"
)

const (
	// Pairs are compared this often.
	interval = 10 * detector.TickInterval
)

var forged = &detector.Check{Name: "twin", Kind: detector.Masquerade, Unit: "bit", Describe: func(f *detector.Finding, cat *catalog.Catalog) string {
	return fmt.Sprintf("bit %d (%s) was %.0f for %s, while %s, which changed with it %s in learning, says %.0f",
		f.Detail&0xFFFF, cat.Signals[f.Signal].Title(), f.Observed, words.Duration(f.End-f.Start), cat.SignalTitle(f.Witnesses[0]),
		words.Count(int(f.Detail>>16), "time"), f.Expected)
}}

type watcher struct {
	scene *detector.Scene
	model *model
	flags []flagState
	// messages has the flags of each message.
	messages [][]int
	pairs    []pairState
	finding  detector.Finding
}

type flagState struct {
	bit, message int
	value        int8
	changed      int64
	// parted counts its twins that disagree now, and twins those that are heard.
	parted, twins int
	// reported is when it was last.
	reported int64
	signal   []int
}

type pairState struct {
	*pair
	limit float64
	// agreed tells that the two were last seen agreeing before the present run.
	agreed, excused bool
	// due tells that they have now disagreed for too long.
	due bool
	run judge.Run
}

func (m *model) Start(scene *detector.Scene) detector.Detector {
	w := &watcher{scene: scene, model: m, messages: make([][]int, len(scene.Messages))}
	for i, f := range m.Flags {
		message := m.message(i)
		w.flags = append(w.flags, flagState{bit: f.Bit, message: message, value: unknown, reported: detector.Never, signal: []int{f.Signal}})
		w.messages[message] = append(w.messages[message], i)
	}
	for i := range m.Pairs {
		w.pairs = append(w.pairs, pairState{pair: &m.Pairs[i], limit: m.Pairs[i].limit()})
	}
	return w
}

func (w *watcher) Observe(f *detector.Frame) {
	if f.Message == catalog.None {
		return
	}
	flagged := false
	for _, i := range w.messages[f.Message] {
		flag := &w.flags[i]
		if value := bitOf(f.Payload, flag.bit); value != flag.value {
			flag.value, flag.changed = value, f.Time
		}
		flagged = flagged || f.Time >= flag.reported && f.Time-flag.reported <= interval
	}
	if w.scene.Score != nil {
		w.scene.FlagFrame(f, flagged)
	}
}

func (w *watcher) Interrupt(b detector.Break) {
	if b.Cause == detector.Restart {
		for i := range w.pairs {
			w.pairs[i].agreed = false
			w.pairs[i].run.Reset()
		}
	}
}

// heard reports whether a flag's value is current.
func (w *watcher) heard(f *flagState, now int64) bool {
	return f.value != unknown && now-w.scene.Messages[f.message].Last <= longestLag && w.scene.Settled(f.message, now)
}

func (w *watcher) Tick(now int64) {
	if now%interval != 0 {
		return
	}
	for i := range w.flags {
		w.flags[i].parted, w.flags[i].twins = 0, 0
	}
	due := false
	for i := range w.pairs {
		w.pairs[i].due = w.compare(&w.pairs[i], now)
		due = due || w.pairs[i].due
	}
	for i := 0; due && i < len(w.pairs); i++ {
		if p := &w.pairs[i]; p.due {
			w.judge(p, now)
		}
	}
}

// compare reports whether two twins have disagreed for too long.
func (w *watcher) compare(p *pairState, now int64) bool {
	a, b := &w.flags[p.A], &w.flags[p.B]
	heard := w.heard(a, now) && w.heard(b, now)
	if heard {
		a.twins++
		b.twins++
	}
	if !heard || (a.value != b.value) == p.Inverse {
		p.agreed, p.excused = heard, false
		// Honest twins part for a moment at each change, but a true frame now and then must not clear a lie.
		const trueWeight = 4
		p.run.Add(-trueWeight*float64(interval)/p.limit, now)
		if !heard {
			p.run.Reset()
		}
		return false
	}
	a.parted++
	b.parted++
	return p.agreed && !p.excused && p.run.Add(float64(interval)/p.limit, now)
}

func (w *watcher) judge(p *pairState, now int64) {
	liar, witness := &w.flags[p.A], &w.flags[p.B]
	// The one that has lost more of its twins lies, or else the one that changed alone.
	ahead := liar.parted*witness.twins - witness.parted*liar.twins
	if ahead < 0 || ahead == 0 && witness.changed > liar.changed {
		liar, witness = witness, liar
	}
	vehicle := w.scene.Vehicle
	since := p.run.Start - state.Transition
	if p.run.Fresh() && !vehicle.Moving && vehicle.Changing(liar.message, since) || now-p.run.Start > judge.LongestLie || liar.parted < liar.twins {
		p.excused = true
		p.run.Reset()
		return
	}
	p.run.Report()
	if liar.reported == now {
		return
	}
	w.finding = w.scene.About(forged, liar.message, now)
	f, period := &w.finding, max(1, w.scene.Catalog.Messages[liar.message].Period)
	f.Signal, f.Witnesses, f.Start = liar.signal[0], witness.signal, max(liar.changed, witness.changed)
	f.Start = min(f.Start, p.run.Start)
	f.Frames = int(now/period - max(liar.reported, f.Start)/period)
	f.Observed, f.Expected = float64(liar.value), float64(1-liar.value)
	f.Strength, f.Thin = float64(now-f.Start)/p.limit, judge.Twin.Thin(float64(p.Changes))
	f.Detail = uint64(p.Changes)<<16 | uint64(liar.bit)
	f.Bits.Set(liar.bit)
	if rival := &w.scene.Catalog.Messages[witness.message]; ahead == 0 && rival.Bus == f.Bus {
		f.Rival, f.HasRival = rival.ID, true
	}
	liar.reported = now
	w.scene.Report(f)
}
