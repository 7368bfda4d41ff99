package presence

import (
	"github.com/canwarden/canwarden/can"
	"github.com/canwarden/canwarden/internal/detector"
	"github.com/canwarden/canwarden/internal/vehicle/catalog"
)

// watcher runs the checks, which share only the scene.
type watcher struct {
	scene       *detector.Scene
	known       int // messages that the model has learned
	silence     *silence
	strangers   *strangers
	load        *loadMeter
	diagnostics *diagnostics
	j1939       *j1939
}

func (m *model) Start(scene *detector.Scene) detector.Detector {
	return &watcher{
		scene: scene, known: len(m.Habits),
		silence: newSilence(m, scene), strangers: newStrangers(scene), load: newLoadMeter(m, scene),
		diagnostics: newDiagnostics(m, scene), j1939: newJ1939(m, scene),
	}
}

func (w *watcher) Observe(f *detector.Frame) {
	flagged := false
	switch {
	case f.Flags&can.Error != 0 || f.Message >= w.known:
		return
	case f.Message != catalog.None:
		w.silence.hear(f)
		flagged = w.load.countKnown(f)
		if w.diagnostics.listens(f.Message) {
			w.diagnostics.inspect(f, &w.diagnostics.known[f.Message], false)
		}
	default:
		flagged = w.observeStranger(f)
	}
	if f.ID.Extended() && w.j1939 != nil {
		w.j1939.inspect(f)
	}
	if w.scene.Score != nil {
		w.scene.FlagFrame(f, flagged)
	}
}

func (w *watcher) observeStranger(f *detector.Frame) (flagged bool) {
	s := w.strangers.find(f)
	if s == nil {
		return false
	}
	transport := f.Flags&can.Remote == 0 && w.diagnostics.inspect(f, &s.session, w.strangers.crowded(f)) || isJ1939Transport(f.ID)
	// A workshop's tool fills the bus when it flashes an ECU.
	flooding := (!transport || !w.scene.Service) && w.load.count(f, &s.window, 0)
	return w.strangers.judge(f, s, transport) || flooding
}

func (w *watcher) Tick(now int64) {
	w.silence.tick()
	w.diagnostics.tick(now)
}

func (w *watcher) Interrupt(b detector.Break) {
	w.silence.interrupt(b)
	w.load.interrupt(b)
	if b.Cause == detector.Restart {
		w.strangers.restart(b.Bus)
		w.diagnostics.waiting = w.diagnostics.waiting[:0]
	}
}
