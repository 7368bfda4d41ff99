package blevins

import "github.com/canwarden/canwarden/internal/detector"

type watcher struct {
	*model
	scene   *detector.Scene
	needed  int
	recent  []history
	finding detector.Finding
}

// history is a ring of one message's latest gaps, and what the rule made of them.
type history struct {
	seen     int64
	gaps     [maxWindow]int64
	measures [maxWindow]float64
}

func (m *model) Start(scene *detector.Scene) detector.Detector {
	return &watcher{model: m, scene: scene, needed: m.rule.needs(m.Window), recent: make([]history, len(m.Messages))}
}

func (w *watcher) Observe(f *detector.Frame) {
	if f.Message < 0 || f.Message >= len(w.Messages) || w.Messages[f.Message] == nil {
		return
	}
	g, h := w.Messages[f.Message], &w.recent[f.Message]
	if f.Gap < 0 {
		h.seen = 0
		return
	}
	slot := h.seen % int64(w.Window)
	h.gaps[slot], h.measures[slot] = f.Gap, w.rule.measure(g, float64(f.Gap))
	h.seen++
	held := int(min(h.seen, int64(w.Window)))
	if held < w.needed {
		return
	}
	score, flagged := w.rule.judge(h.measures[:held], w.Alpha)
	w.scene.ScoreFrame(f, score, flagged)
	if !flagged {
		return
	}
	var span int64
	for _, gap := range h.gaps[:held] {
		span += gap
	}
	w.finding = w.scene.About(w.rule.check, f.Message, f.Time)
	w.finding.Frames, w.finding.Strength = 1, score
	w.finding.Expected, w.finding.Observed = g.Mean/1e6, float64(span)/float64(held)/1e6
	w.scene.Report(&w.finding)
}

func (*watcher) Tick(int64)               {}
func (*watcher) Interrupt(detector.Break) {}
