package presence

import (
	"github.com/canwarden/canwarden/can"
	"github.com/canwarden/canwarden/internal/detector"
	"github.com/canwarden/canwarden/internal/vehicle/catalog"
	"github.com/canwarden/canwarden/internal/vehicle/protocol"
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
		w.silence.Observe(f)
		session := &w.diagnostics.known[f.Message]
		if !session.explained || !w.inTransfer(f, session, false) {
			flagged = w.load.countKnown(f)
		}
	default:
		flagged = w.observeStranger(f)
	}
	if f.ID.Extended() {
		w.j1939.inspect(f)
	}
	if w.scene.Score != nil {
		w.scene.FlagFrame(f, flagged)
	}
}

// inTransfer passes a frame to the diagnostics, and reports whether it is part of
// a long transfer that may fill the bus: a workshop's, or one that yields to all other traffic.
func (w *watcher) inTransfer(f *detector.Frame, s *session, crowd bool) bool {
	return w.diagnostics.inspect(f, s, crowd) && (w.scene.Service || protocol.YieldsToTraffic(f.ID))
}

func (w *watcher) observeStranger(f *detector.Frame) (flagged bool) {
	s := w.strangers.find(f)
	if s == nil {
		return false
	}
	manages := protocol.ManagesNetwork(f.ID, f.Payload)
	if f.Flags&can.Remote == 0 && (!manages || protocol.MayCarryDiagnostics(f.ID)) && w.inTransfer(f, &s.session, w.strangers.crowded(f)) {
		return false
	}
	// A standing vehicle that was learned half awake is far busier once it has woken. A fuzzer has a check of its own.
	if w.scene.Vehicle.Moving && s.stayed && !w.strangers.buses[f.Bus].wave.fuzzing {
		w.load.countBus(f)
	}
	flooding := w.load.count(f, &s.window, 0)
	explained := s.session.speaksISOTP() || w.j1939.explains(f) || manages
	return w.strangers.judge(f, s, explained) || flooding
}

func (w *watcher) Tick(now int64) {
	w.silence.Tick(now)
	w.diagnostics.tick(now)
}

func (w *watcher) Interrupt(b detector.Break) {
	w.silence.Interrupt(b)
	w.load.interrupt(b)
	if b.Cause == detector.Restart {
		w.strangers.restart(b.Bus)
		w.diagnostics.waiting = w.diagnostics.waiting[:0]
	}
}
