package buserror

import (
	"slices"
	"time"

	"github.com/canwarden/canwarden/can"
	"github.com/canwarden/canwarden/internal/detector"
	"github.com/canwarden/canwarden/internal/detector/builtin/judge"
	"github.com/canwarden/canwarden/internal/vehicle/catalog"
)

const (
	second = int64(time.Second)
	// A message is away after this many periods and some jitter: twice lost is no accident.
	awayPeriods = 2.5
	jitter      = int64(10 * time.Millisecond)
	// slowest is the longest period at which a silence can still be tied to a burst.
	slowest = second
	// aftermath is how long after the last error the slowest message takes to be missed.
	aftermath = 3 * second
	// leastJam is the pause that needs a whole burst beside it to be an alert.
	leastJam = second / 4
	// In an abrupt stop, this share of the regular messages ran until the end.
	// A vehicle that is switched off loses its ECUs in groups.
	abruptShare = 0.75
)

type watcher struct {
	scene   *detector.Scene
	wires   []wire
	finding detector.Finding
}

// wire is the state of one bus.
type wire struct {
	habit
	index int
	// regular lists the messages whose silence would show.
	regular []int
	// heard is the latest data frame, and resumed the first after the latest hole.
	heard, resumed int64
	// An episode is errors less than a second apart, from began to latest.
	began, latest     int64
	errors, announced int
	// level is the errors that a healthy bus would not have had yet.
	level float64
	// troubled tells that the episode is more than noise.
	troubled bool
	victims  []victim
}

// victim is a message that fell silent after last, amid the errors of an episode.
type victim struct {
	message     int
	last, began int64
	errors      int
}

func (m *model) Start(scene *detector.Scene) detector.Detector {
	w := &watcher{scene: scene, wires: make([]wire, len(scene.Catalog.Buses))}
	for bus := range w.wires {
		w.wires[bus].index = bus
		if w.wires[bus].forget(); bus < len(m.Buses) {
			w.wires[bus].habit = m.Buses[bus]
		}
	}
	for i, message := range scene.Catalog.Messages {
		if message.Periodic && message.Period <= slowest {
			w.wires[message.Bus].regular = append(w.wires[message.Bus].regular, i)
		}
	}
	for bus := range w.wires {
		w.wires[bus].victims = make([]victim, 0, len(w.wires[bus].regular))
	}
	return w
}

func (b *wire) forget() {
	*b = wire{
		habit: b.habit, index: b.index, regular: b.regular, victims: b.victims[:0],
		heard: detector.Never, resumed: detector.Never, latest: detector.Never,
	}
}

func (w *watcher) Interrupt(brk detector.Break) {
	switch b := &w.wires[brk.Bus]; brk.Cause {
	case detector.Restart:
		b.forget()
	case detector.Loss: // a storm of errors overflows adapters, so the episode goes on
		b.heard, b.resumed = detector.Never, brk.To
	}
}

func (w *watcher) Observe(f *detector.Frame) {
	b := &w.wires[f.Bus]
	if f.Flags&can.Error != 0 {
		w.observeError(b, f)
		return
	}
	if f.Time-b.heard > w.scene.Catalog.Buses[f.Bus].Pause {
		w.judgePause(b, f.Time)
		b.resumed = f.Time
	}
	b.heard = f.Time
}

func (w *watcher) observeError(b *wire, f *detector.Frame) {
	news := reportOf(f)
	if news == harmless {
		return
	}
	if f.Time-b.latest > second {
		b.began, b.errors, b.announced, b.level, b.troubled = f.Time, 0, 0, 0, false
	}
	// Half a burst a second drains away, so that sparse noise never adds up to one.
	burst := float64(b.burst())
	b.level = min(max(0, b.level-float64(f.Time-b.latest)/1e9*burst/2)+1, 2*burst)
	b.latest, b.errors = f.Time, b.errors+1
	switch {
	case news == busOff:
		w.report(w.about(busOffCheck, detector.Alert, b, f.Time, f.Time), b, 1)
	case news == errorPassive:
		w.report(w.about(passiveCheck, detector.Notice, b, f.Time, f.Time), b, 1)
	case b.level > burst-1:
		finding := w.about(burstCheck, detector.Notice, b, b.began, f.Time)
		finding.Expected, finding.Observed, finding.Strength = float64(b.Errors), float64(b.errors), float64(b.errors)/burst
		w.report(finding, b, b.errors-b.announced)
	}
	w.scene.ScoreFrame(f, b.level/burst, b.troubled)
	// ECUs without power make no errors, so a silence that is full of them is no sleep.
	if b.troubled && f.Time-b.heard >= b.longPause() {
		w.judgePause(b, f.Time)
	}
}

func (w *watcher) report(finding *detector.Finding, b *wire, frames int) {
	finding.Frames, b.announced, b.troubled = frames, b.announced+frames, true
	w.scene.Report(finding)
}

func (w *watcher) about(check *detector.Check, severity detector.Severity, b *wire, start, end int64) *detector.Finding {
	w.finding = detector.Finding{
		Check: check, Severity: severity, Bus: b.index, ID: detector.NoID, Signal: catalog.None, Start: start, End: end, Strength: 1,
	}
	return &w.finding
}

// judgePause looks at a bus that has had no data frame until now.
func (w *watcher) judgePause(b *wire, now int64) {
	pause, limit := now-b.heard, b.longPause()
	if b.heard == detector.Never || pause < leastJam {
		return
	}
	// One error is what any ECU may cause as it loses power.
	jammed := b.latest >= b.heard-jitter && (b.troubled || b.errors > max(1, b.Errors))
	if jammed && b.troubled {
		limit = max(leastJam, w.scene.Catalog.Buses[b.index].Pause)
	}
	if pause < limit || !w.stoppedAbruptly(b) {
		return
	}
	finding := w.about(pauseCheck, detector.Notice, b, b.heard, now)
	if jammed {
		finding.Check, finding.Severity, finding.Detail = jamCheck, detector.Alert, uint64(b.errors)
	}
	finding.Expected, finding.Observed, finding.Strength = float64(b.Pause)/1e6, float64(pause)/1e6, float64(pause)/float64(limit)
	w.scene.Report(finding)
}

func (w *watcher) stoppedAbruptly(b *wire) bool {
	running := 0
	for _, message := range b.regular {
		if w.ranAt(message, b.heard) {
			running++
		}
	}
	return running > 0 && float64(running) >= abruptShare*float64(len(b.regular))
}

// ranAt reports whether a message was being sent at some time, or has been since.
func (w *watcher) ranAt(message int, at int64) bool {
	return at-w.scene.Messages[message].Last <= w.patience(message)
}

func (w *watcher) patience(message int) int64 {
	return int64(awayPeriods*float64(w.scene.Catalog.Messages[message].Period)) + jitter
}

func (w *watcher) Tick(now int64) {
	for i := range w.wires {
		b := &w.wires[i]
		if b.heard == detector.Never {
			continue
		}
		if b.troubled && now-b.latest <= aftermath {
			w.findSilenced(b)
		}
		w.followSilenced(b)
	}
}

// findSilenced notes the messages that ran until the errors and have stayed
// away since, by the clock of the frames that go on.
func (w *watcher) findSilenced(b *wire) {
	goingOn := 0
	for _, message := range b.regular {
		if w.ranAt(message, b.heard) {
			goingOn++
		}
	}
	if 2*goingOn < len(b.regular) {
		return
	}
	for _, message := range b.regular {
		last := w.scene.Messages[message].Last
		stopped := w.ranAt(message, b.began) && last <= b.latest+w.scene.Catalog.Messages[message].Period
		if !stopped || b.heard-max(last, b.resumed) <= w.patience(message) {
			continue
		}
		at := slices.IndexFunc(b.victims, func(v victim) bool { return v.message == message })
		if at < 0 {
			at, b.victims = len(b.victims), append(b.victims, victim{})
		}
		b.victims[at] = victim{message: message, last: last, began: b.began, errors: b.errors}
	}
}

// followSilenced keeps the incident open for as long as a victim stays away.
func (w *watcher) followSilenced(b *wire) {
	b.victims = slices.DeleteFunc(b.victims, func(v victim) bool {
		return w.scene.Messages[v.message].Last != v.last || b.heard-v.last > judge.LongestFault
	})
	for _, v := range b.victims {
		m, silence := &w.scene.Catalog.Messages[v.message], float64(b.heard-v.last)
		finding := w.about(silencedCheck, detector.Alert, b, min(v.last, v.began), b.heard)
		finding.ID, finding.Detail = m.ID, uint64(v.errors)
		finding.Expected, finding.Observed, finding.Strength = float64(m.Period)/1e6, silence/1e6, silence/float64(w.patience(v.message))
		w.scene.Report(finding)
	}
}
