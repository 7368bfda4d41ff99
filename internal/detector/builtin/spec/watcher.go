package spec

import (
	"time"

	"github.com/canwarden/canwarden/can"
	"github.com/canwarden/canwarden/internal/detector"
	"github.com/canwarden/canwarden/internal/vehicle/catalog"
)

const (
	second = int64(time.Second)
	// startUp is how long a bus takes to show all messages of up to a second, and some.
	startUp = 3 * second
	// maxStrangers bounds the IDs followed that are not in the catalogue. Past it, all are forgotten.
	maxStrangers = 4096
)

// watcher follows each ID of one stream.
type watcher struct {
	scene   *detector.Scene
	catalog *catalog.Catalog
	// learned tells that other detectors guard the frames, which leaves the values.
	learned bool
	// contradicted tells that learning found the DBC wrong in some place.
	contradicted bool
	// messages has the catalogue's first, and then the strangers, which are found by their address.
	messages  []message
	strangers map[address]int
	values    [][]valueGuard // for each definition
	buses     []bus
	nextRound int64 // of the search for silent messages
	finding   detector.Finding
}

type address struct {
	bus int
	id  can.ID
}

// message is the frames of one ID on one bus.
type message struct {
	address
	// definition indexes the catalogue's, or is catalog.None.
	definition int
	frames     int
	// since is when it began to be sent, at first or after a stop.
	since, last int64
	length      lengthGuard
	rhythm      rhythm
	load        loadMeter
	stranger    stranger
}

type bus struct {
	misfit misfit
	wave   wave
	// defined and undefined count its usual IDs that the DBC has and lacks.
	defined, undefined int
}

// isOfAnotherVehicle reports whether the DBC shares so few IDs with the bus that
// it may do so by chance. Its signals then mean nothing.
func (w *watcher) isOfAnotherVehicle(b *bus) bool {
	return 4*b.defined < b.defined+b.undefined && 2*b.defined < len(w.catalog.Definitions)
}

// Start returns a detector that has seen nothing.
func (m *Model) Start(scene *detector.Scene) detector.Detector {
	cat := scene.Catalog
	w := &watcher{
		scene: scene, catalog: cat, learned: cat.Learned(), buses: make([]bus, len(cat.Buses)),
		messages: make([]message, 0, len(cat.Messages)+maxStrangers), strangers: make(map[address]int, maxStrangers),
		contradicted: len(m.Differences()) > 0, nextRound: detector.Never,
	}
	for _, known := range cat.Messages {
		w.add(address{known.Bus, known.ID})
		if known.Frames > 0 {
			w.count(&w.messages[len(w.messages)-1])
		}
	}
	for _, claims := range m.claims(cat) {
		w.values = append(w.values, newValueGuards(claims))
	}
	for i := range w.buses {
		w.buses[i].misfit.prepare()
	}
	return w
}

func (w *watcher) add(a address) {
	w.messages = append(w.messages, message{address: a, definition: w.catalog.FindDefinition(a.bus, a.id), last: detector.Never})
}

func (w *watcher) count(m *message) {
	if m.definition == catalog.None {
		w.buses[m.bus].undefined++
	} else {
		w.buses[m.bus].defined++
	}
}

func (w *watcher) find(f *detector.Frame) *message {
	if f.Message != catalog.None {
		return &w.messages[f.Message]
	}
	a := address{f.Bus, f.ID}
	index, known := w.strangers[a]
	if !known {
		if len(w.strangers) == maxStrangers {
			clear(w.strangers)
			w.messages = w.messages[:len(w.catalog.Messages)]
		}
		index = len(w.messages)
		w.strangers[a] = index
		w.add(a)
	}
	return &w.messages[index]
}

func (w *watcher) Observe(f *detector.Frame) {
	if f.Flags&(can.Error|can.Remote) != 0 {
		return
	}
	m := w.find(f)
	gap := f.Time - m.last
	if gap > catalog.StopAfter(int64(m.rhythm.period)) {
		m.since = f.Time
	}
	m.last = f.Time
	m.frames++
	flagged := false
	if !w.learned {
		flagged = w.checkFrame(m, f, gap)
	}
	if m.definition != catalog.None {
		flagged = w.checkValues(m, f) || flagged
	}
	if w.scene.Score != nil {
		w.scene.FlagFrame(f, flagged)
	}
}

// checkFrame makes the checks that other detectors make in a model that has learned.
func (w *watcher) checkFrame(m *message, f *detector.Frame, gap int64) bool {
	if m.frames == 1 && w.startingUp(f) {
		w.count(m)
	}
	flooding := w.checkLoad(m, f)
	if m.definition == catalog.None {
		return w.checkStranger(m, f, gap) || flooding
	}
	if m.frames == 1 {
		w.checkSource(m, f)
	}
	malformed := w.checkLength(m, f)
	return w.checkRhythm(m, f, gap) || malformed || flooding
}

// startingUp reports whether a frame came in the first seconds of its bus.
func (w *watcher) startingUp(f *detector.Frame) bool {
	return f.Time-w.scene.Buses[f.Bus].Since < startUp
}

func (w *watcher) Tick(now int64) {
	const round = second / 10
	if w.learned || now < w.nextRound {
		return
	}
	w.nextRound = now + round
	w.checkSilences(now)
	for i := range w.buses {
		w.reportMisfit(i, now)
	}
}

func (w *watcher) Interrupt(b detector.Break) {
	if b.Cause != detector.Restart {
		return
	}
	w.nextRound = detector.Never
	w.buses[b.Bus].wave = wave{}
	w.buses[b.Bus].misfit.restart()
	for i := range w.messages {
		if m := &w.messages[i]; m.bus == b.Bus {
			m.last, m.rhythm, m.load = detector.Never, rhythm{}, loadMeter{habit: m.load.habit}
		}
	}
}

func (w *watcher) report(f detector.Finding) {
	w.finding = f
	w.scene.Report(&w.finding)
}
