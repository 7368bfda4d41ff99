package dashboard

import (
	"slices"
	"strconv"
	"sync"
	"time"

	"github.com/canwarden/canwarden/can"
	"github.com/canwarden/canwarden/internal/detector"
	"github.com/canwarden/canwarden/internal/live/watch"
	"github.com/canwarden/canwarden/internal/pipeline/engine"
	"github.com/canwarden/canwarden/internal/pipeline/incident"
	"github.com/canwarden/canwarden/internal/report/evidence"
	"github.com/canwarden/canwarden/internal/vehicle/catalog"
)

const (
	// history is ten seconds or more of a busy bus, and small enough for a plug-in device.
	history = 1 << 15
	// mostExhibits bounds the incidents that keep their plots, to a few megabytes.
	mostExhibits = 40
	loadSeconds  = 300
)

// LiveView is the [watch.Observer] that keeps what the page of one vehicle
// shows: recent load, the latest incidents, and their evidence.
type LiveView struct {
	mutex     sync.Mutex
	collector *evidence.Collector
	// incidents and exhibits have the latest first.
	incidents []Incident
	exhibits  []exhibit
	load      map[string]*frameCounts
	// counts has each incident once, under the severity that it has reached.
	counts map[detector.Severity]int
	// run is part of each key, so that a page that stays open across a restart tells new incidents from old.
	run string
}

type exhibit struct {
	number int
	*evidence.Exhibit
}

// frameCounts counts the frames of a bus in each of the latest seconds.
type frameCounts [loadSeconds]struct {
	second int64
	frames int32
}

// NewLiveView returns a view that has seen nothing.
func NewLiveView() *LiveView {
	return &LiveView{load: map[string]*frameCounts{}, counts: map[detector.Severity]int{}, run: strconv.FormatInt(time.Now().UnixMilli(), 36) + "-"}
}

// Begin starts on the frames of another model.
func (l *LiveView) Begin(cat *catalog.Catalog) {
	l.mutex.Lock()
	defer l.mutex.Unlock()
	if l.collector != nil {
		l.collector.Close()
	}
	l.collector = evidence.NewCollector(cat, evidence.Options{History: history, Done: func(in incident.Incident, x *evidence.Exhibit) {
		l.exhibits = slices.Insert(l.exhibits[:min(len(l.exhibits), mostExhibits-1)], 0, exhibit{in.Number, x})
	}})
}

// Frame takes a frame just before the monitor does.
func (l *LiveView) Frame(f *can.Frame, monitor *engine.Monitor) {
	l.mutex.Lock()
	defer l.mutex.Unlock()
	lane, _ := l.collector.Frame(f, monitor)
	if lane < 0 || f.Time < 0 {
		return
	}
	t, second := l.load[f.Bus], f.Time/int64(time.Second)
	if t == nil {
		t = new(frameCounts)
		l.load[f.Bus] = t
	}
	slot := &t[second%loadSeconds]
	if slot.second != second {
		slot.second, slot.frames = second, 0
	}
	slot.frames++
}

// Expect takes what a detector expects of a signal.
func (l *LiveView) Expect(name string, e detector.Expectation) {
	l.mutex.Lock()
	defer l.mutex.Unlock()
	l.collector.Expect(name, e)
}

// Incident takes an incident as it opens, rises, grows or closes.
func (l *LiveView) Incident(in incident.Incident) {
	l.mutex.Lock()
	defer l.mutex.Unlock()
	l.collector.Incident(in)
	l.counts[in.Severity]++
	if at := slices.IndexFunc(l.incidents, func(other Incident) bool { return other.Number == in.Number }); at >= 0 {
		l.counts[l.incidents[at].Severity]--
		l.incidents[at].Incident = in
		return
	}
	if len(l.incidents) == MaxRows { // an attack that is still going on must not scroll away
		oldest := len(l.incidents) - 1
		for oldest > 0 && l.incidents[oldest].State == incident.Open {
			oldest--
		}
		l.incidents = slices.Delete(l.incidents, oldest, oldest+1)
	}
	l.incidents = slices.Insert(l.incidents, 0, Incident{Incident: in, Key: l.run + strconv.Itoa(in.Number)})
}

// Source returns the page's source, given the snapshots of the guard that the view watches.
func (l *LiveView) Source(snapshot func() watch.Snapshot) Source {
	return Source{State: func() State { return l.state(snapshot()) }, Exhibit: l.exhibit}
}

func (l *LiveView) state(s watch.Snapshot) State {
	l.mutex.Lock()
	defer l.mutex.Unlock()
	vehicle := &Vehicle{Now: s.Now, Buses: s.Buses, Load: map[string][]int32{}}
	for name, t := range l.load {
		vehicle.Load[name] = t.before(int64(s.Now) / int64(time.Second))
	}
	return State{
		Title: s.Source, Problems: s.Problems(), Alerts: l.counts[detector.Alert], Notices: l.counts[detector.Notice],
		Incidents: slices.Clone(l.incidents), Vehicle: vehicle,
	}
}

// before returns the counts of the seconds before now, since the first in which the bus was heard throughout.
func (t *frameCounts) before(now int64) []int32 {
	counts, heard := []int32{}, false
	for second := max(0, now-loadSeconds+1); second < now; second++ {
		slot := t[second%loadSeconds]
		if slot.second != second {
			slot.frames = 0
		}
		if heard {
			counts = append(counts, slot.frames)
		}
		heard = heard || slot.frames > 0
	}
	return counts
}

func (l *LiveView) exhibit(key string) *evidence.Exhibit {
	l.mutex.Lock()
	defer l.mutex.Unlock()
	at := slices.IndexFunc(l.incidents, func(in Incident) bool { return in.Key == key })
	if at < 0 {
		return nil
	}
	for _, x := range l.exhibits {
		if x.number == l.incidents[at].Number {
			return x.Exhibit
		}
	}
	return l.collector.Exhibit(l.incidents[at].Number)
}
