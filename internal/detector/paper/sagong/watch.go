package sagong

import (
	"fmt"
	"math"
	"slices"
	"time"

	"github.com/canwarden/canwarden/internal/detector"
	"github.com/canwarden/canwarden/internal/vehicle/catalog"
)

// scoreInterval gathers the raw scores of a message's pairs, which come hundreds of times a second.
const scoreInterval = int64(100 * time.Millisecond)

var driftCheck = detector.Check{
	Name: "cusum", Kind: detector.Masquerade, Unit: "ρ",
	Describe: func(total *detector.Finding, cat *catalog.Catalog) string {
		return fmt.Sprintf("%s and %s correlate at %.4f, where %.4f ± %.2g is usual; either may be the one that lies",
			cat.SignalTitle(total.Signal), cat.SignalTitle(total.Witnesses[0]), total.Observed, total.Expected, total.Tolerance)
	},
}

type watcher struct {
	scene *detector.Scene
	pairs []*watched
	// carried lists the pairs that each message has a signal of.
	carried [][]*watched
	finding detector.Finding
	// highest has each message's highest score since the last was given, or is negative.
	highest []float64
	// messages are those that have a pair.
	messages []int
}

type watched struct {
	signals, messages [2]int // the faster signal's, then the slower one's
	aligner           aligner
	slider            slider
	cusum             cusum
}

// Start implements [detector.Model].
func (m *Model) Start(scene *detector.Scene) detector.Detector {
	w := &watcher{scene: scene, carried: make([][]*watched, len(scene.Catalog.Messages))}
	w.highest = slices.Repeat([]float64{-1}, len(scene.Catalog.Messages))
	for i := range m.Pairs {
		p := &m.Pairs[i]
		pair := &watched{[2]int{p.Fast, p.Slow}, p.Messages, newAligner(scene.Catalog, p), p.slider(), p.cusum()}
		scene.Want(p.Fast)
		scene.Want(p.Slow)
		w.pairs = append(w.pairs, pair)
		w.carried[p.Messages[0]] = append(w.carried[p.Messages[0]], pair)
		if p.Messages[1] != p.Messages[0] {
			w.carried[p.Messages[1]] = append(w.carried[p.Messages[1]], pair)
		}
	}
	for message, pairs := range w.carried {
		if len(pairs) > 0 {
			w.messages = append(w.messages, message)
		}
	}
	return w
}

func (w *watcher) Observe(f *detector.Frame) {
	if f.Message == catalog.None {
		return
	}
	for _, p := range w.carried[f.Message] {
		// A signal that the frame lacks keeps an earlier stamp.
		if fast := p.signals[0]; f.Message == p.messages[0] && w.scene.Stamps[fast] == f.Time {
			p.aligner.fast(point{f.Time, w.scene.Values[fast]})
		}
		if slow := p.signals[1]; f.Message == p.messages[1] && w.scene.Stamps[slow] == f.Time {
			p.aligner.slow(point{f.Time, w.scene.Values[slow]})
			w.judge(p, f.Time)
		}
	}
}

// judge takes the samples that the slower signal's frame has completed.
func (w *watcher) judge(p *watched, now int64) {
	var worst, worstRho float64
	start := now
	for sample, at, ok := p.aligner.next(); ok; sample, at, ok = p.aligner.next() {
		rho, ok := p.slider.add(sample)
		if !ok {
			continue
		}
		score := p.cusum.judge(rho)
		for _, message := range p.messages {
			w.highest[message] = max(w.highest[message], score)
		}
		if score > max(1, worst) {
			worst, worstRho, start = score, rho, min(start, at)
		}
	}
	for side := 0; side < 2 && worst > 1; side++ {
		f := &w.finding
		*f = w.scene.About(&driftCheck, p.messages[side], now)
		f.Start, f.Signal, f.Witnesses, f.Strength = start, p.signals[side], p.signals[1-side:2-side], worst
		f.Expected, f.Observed, f.Tolerance = p.cusum.Mean, worstRho, math.Min(2, p.cusum.Sensitivity*p.cusum.Deviation())
		w.scene.Report(f)
	}
}

func (w *watcher) Tick(now int64) {
	if now%scoreInterval != 0 {
		return
	}
	for _, message := range w.messages {
		if score := w.highest[message]; score >= 0 {
			w.scene.ScoreWindow(now-scoreInterval, now, message, score, score > 1)
			w.highest[message] = -1
		}
	}
}

func (w *watcher) Interrupt(b detector.Break) {
	for _, p := range w.pairs {
		messages := w.scene.Catalog.Messages
		if messages[p.messages[0]].Bus != b.Bus && messages[p.messages[1]].Bus != b.Bus {
			continue
		}
		// What was lost cannot be interpolated, but the samples before it are as good as ever.
		p.aligner.reset()
		if b.Cause == detector.Restart {
			p.slider.reset()
			p.cusum.upper, p.cusum.lower = 0, 0
		}
	}
}
