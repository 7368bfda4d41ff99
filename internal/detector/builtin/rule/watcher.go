package rule

import (
	"math"
	"slices"

	"github.com/canwarden/canwarden/can"
	"github.com/canwarden/canwarden/internal/detector"
	"github.com/canwarden/canwarden/internal/vehicle/catalog"
	"github.com/canwarden/canwarden/internal/vehicle/protocol"
)

// watcher tests the rules on one stream.
type watcher struct {
	set      *Set
	scene    *detector.Scene
	values   values
	trackers []tracker
	states   []ruleState
	// routes has one for each message, and anyRoute serves the IDs that the model does not know.
	routes   []route
	anyRoute route
	// clocked are the inputs, and clockedRules the rules about the state, that change without a frame.
	clocked      []int
	clockedRules []dependent
	// holding lists the rules about the state that hold now.
	holding []int
	bus     int // of the latest frame
	finding detector.Finding
}

// Start returns a detector that has seen nothing.
func (s *Set) Start(scene *detector.Scene) detector.Detector {
	w := &watcher{set: s, scene: scene, holding: make([]int, 0, len(s.rules))}
	w.values.slots = slices.Repeat([]float64{unknown}, firstInputSlot+len(s.inputs))
	for i := range s.inputs {
		w.trackers = append(w.trackers, newTracker(&s.inputs[i]))
		if s.inputs[i].measure != latestValue {
			w.clocked = append(w.clocked, i)
		}
	}
	for i := range s.conditions {
		c := &s.conditions[i]
		w.states = append(w.states, s.newRuleState(i))
		clocked := c.readsMoving || slices.ContainsFunc(c.inputs, func(input int) bool { return s.inputs[input].measure != latestValue })
		if clocked && !c.readsFrame {
			w.clockedRules = append(w.clockedRules, c.dependent(i))
		}
	}
	for _, m := range scene.Catalog.Messages {
		r := s.routeOf(m.Bus, m.ID)
		if m.Periodic && m.Protocol != protocol.Diagnostics && !protocol.IsDiagnosticID(m.ID) { // its payload may look like a request by chance
			r.requestRules, r.readsService = nil, false
		}
		w.routes = append(w.routes, r)
	}
	w.anyRoute = s.newRoute(func(*input) bool { return true }, func(*condition) bool { return true })
	return w
}

func (w *watcher) Observe(f *detector.Frame) {
	if f.Flags&can.Error != 0 {
		return
	}
	w.bus = f.Bus
	r := &w.anyRoute
	if f.Message != catalog.None {
		r = &w.routes[f.Message]
	}
	flagged := false
	if len(r.inputs) > 0 && f.Flags&can.Remote == 0 {
		w.retest(r.stateRules, w.track(r.inputs, f), f.Time)
		flagged = len(w.holding) > 0 && w.reportHolding(f.Time, f)
	}
	if len(r.frameRules) > 0 || r.readsService {
		flagged = w.testFrame(r, f) || flagged
	}
	if w.scene.Score != nil {
		w.scene.FlagFrame(f, flagged)
	}
}

// track gives a frame to the inputs that it feeds, and returns those that changed.
func (w *watcher) track(inputs []int, f *detector.Frame) (changed changes) {
	for _, i := range inputs {
		if t := &w.trackers[i]; f.Message != catalog.None || t.message.matches(f.Bus, f.ID) {
			w.store(i, t.observe(f, w.values.slots[firstInputSlot+i]), &changed)
		}
	}
	return changed
}

// store sets an input's value, and notes how that changed it.
func (w *watcher) store(input int, value float64, changed *changes) {
	slot := &w.values.slots[firstInputSlot+input]
	if math.Float64bits(*slot) == math.Float64bits(value) {
		return
	}
	*slot = value
	changed.moved |= only(input)
	if w.trackers[input].crosses(value) {
		changed.crossed |= only(input)
	}
}

// retest tests the rules about the state that read a changed input.
func (w *watcher) retest(rules []dependent, changed changes, now int64) {
	if changed.moved == 0 {
		return
	}
	for _, d := range rules {
		if d.inputs&changed.crossed == 0 && d.follows&changed.moved == 0 {
			continue
		}
		state := &w.states[d.rule]
		switch holds := state.evaluate(&w.values) == 1; {
		case holds == state.holds:
		case holds:
			state.begin(now)
			w.holding = append(w.holding, d.rule)
		default:
			state.holds = false
			w.holding = slices.DeleteFunc(w.holding, func(rule int) bool { return rule == d.rule })
		}
	}
}

func (w *watcher) testFrame(r *route, f *detector.Frame) (flagged bool) {
	var request protocol.Service
	isRequest := false
	if r.readsService {
		request, isRequest = protocol.Request(f.ID, f.Payload)
	}
	if !isRequest && len(r.frameRules) == 0 {
		return false
	}
	slots := w.values.slots[:firstInputSlot]
	w.values.setAddress(f.Bus, f.ID)
	w.values.payload = f.Payload
	slots[slotLength], slots[slotRemote] = float64(len(f.Payload)), truthOf(f.Flags&can.Remote != 0)
	slots[slotService], slots[slotSubfunction] = unknown, unknown
	if isRequest {
		const suppressResponse = 0x80
		slots[slotService], slots[slotSubfunction] = float64(request.ID), float64(request.Sub&^suppressResponse)
		flagged = w.testFrameRules(r.requestRules, f)
	}
	return w.testFrameRules(r.frameRules, f) || flagged
}

// testFrameRules reports the rules that a frame matches. A match goes on until
// a frame of the same ID fails, or the matching frames stop.
func (w *watcher) testFrameRules(rules []int, f *detector.Frame) (flagged bool) {
	for _, rule := range rules {
		state := &w.states[rule]
		if state.evaluate(&w.values) != 1 {
			state.holds = state.holds && (f.ID != state.id || f.Bus != state.bus)
			continue
		}
		var period int64
		if f.Message != catalog.None {
			period = w.scene.Catalog.Messages[f.Message].Period
		}
		if !state.holds || f.Time-state.matched > catalog.StopAfter(period) {
			state.begin(f.Time)
		}
		state.id, state.bus, state.matched = f.ID, f.Bus, f.Time
		state.frames++
		flagged = w.report(rule, f.Time, f.Payload) || flagged
	}
	return flagged
}

// reportHolding reports the rules about the state that hold: at a tick all of
// them, and at a frame those that are about its message.
func (w *watcher) reportHolding(now int64, f *detector.Frame) (flagged bool) {
	for _, rule := range w.holding {
		state := &w.states[rule]
		state.bus, state.id = w.subject(rule)
		if f != nil && (f.ID != state.id || f.Bus != state.bus) {
			continue
		}
		if f != nil {
			state.frames++
		}
		flagged = w.report(rule, now, nil) || flagged
	}
	return flagged
}

// subject returns the first message that a rule names and that has been seen.
func (w *watcher) subject(rule int) (bus int, id can.ID) {
	for _, input := range w.set.conditions[rule].inputs {
		if t := &w.trackers[input]; t.last != detector.Never {
			return t.bus, t.id
		}
	}
	return w.bus, detector.NoID
}

func (w *watcher) Tick(now int64) {
	var changed changes
	if moving := truthOf(w.scene.Vehicle.Moving); moving != w.values.slots[slotMoving] {
		w.values.slots[slotMoving] = moving
		changed = changes{movingChanged, movingChanged}
	}
	for _, i := range w.clocked {
		w.store(i, w.trackers[i].tick(now, w.values.slots[firstInputSlot+i]), &changed)
	}
	w.retest(w.clockedRules, changed, now)
	w.reportHolding(now, nil)
}

// Interrupt forgets what was seen on a bus that restarts.
func (w *watcher) Interrupt(b detector.Break) {
	if b.Cause != detector.Restart {
		return
	}
	for i := range w.trackers {
		if t := &w.trackers[i]; t.bus == b.Bus {
			*t = newTracker(t.input)
			w.values.slots[firstInputSlot+i] = unknown
		}
	}
	w.values.slots[slotMoving] = unknown
	w.holding = w.holding[:0]
	for i := range w.states {
		w.states[i].holds, w.states[i].reported = false, detector.Never
	}
	w.retest(w.anyRoute.stateRules, changes{^inputSet(0), ^inputSet(0)}, b.To)
}
