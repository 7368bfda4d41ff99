// Package report makes the HTML reports of detect, inspect and eval. Each is one
// file that works offline and is small enough to mail, however long the log.
package report

import (
	"cmp"
	"encoding/json"
	"io"
	"slices"
	"strconv"
	"sync"

	"github.com/canwarden/canwarden/can"
	"github.com/canwarden/canwarden/internal/detector"
	"github.com/canwarden/canwarden/internal/output"
	"github.com/canwarden/canwarden/internal/pipeline/batch"
	"github.com/canwarden/canwarden/internal/pipeline/coverage"
	"github.com/canwarden/canwarden/internal/pipeline/engine"
	"github.com/canwarden/canwarden/internal/pipeline/incident"
	"github.com/canwarden/canwarden/internal/report/evidence"
	"github.com/canwarden/canwarden/internal/report/page"
	"github.com/canwarden/canwarden/internal/support/words"
	"github.com/canwarden/canwarden/internal/vehicle/catalog"
)

// With the timelines and the script, these keep a report under 5 MB.
const (
	entryRoom   = 1_500_000 // some 6,000 incidents
	exhibitRoom = 2_600_000 // a hundred or more
)

const (
	// history is over a minute of a busy bus, so most incidents are read in one go.
	history = 1 << 18
	// maxLikenesses bounds the count of repeats, which a fuzzer would swell with its IDs.
	maxLikenesses = 10_000
	maxWarnings   = 10
	// mostLines is how many incidents of a log are told without scripts.
	mostLines = 20
)

// Detection is the report of a model's run over some logs.
type Detection struct {
	model string
	// about is filled in by the first log.
	about struct {
		sync.Once
		learned string
		senders []coverage.Sender
	}
	logs              []*Log
	entries, exhibits shelf
}

// NewDetection starts a report on a number of logs. model is what the model is called.
func NewDetection(model string, logs int) *Detection {
	return &Detection{model: model, logs: make([]*Log, logs), entries: shelf{room: entryRoom}, exhibits: shelf{room: exhibitRoom}}
}

// Log is the part of a report that is about one log.
type Log struct {
	report    *Detection
	index     int
	collector *evidence.Collector
	load      loadMeter
	repeats   map[likeness]int
	// waiting has the rank of each closed incident whose exhibit is to come.
	waiting map[int]rank
	lines   []string
	// warning guards the warnings, which the log's reader gives from a goroutine of its own.
	warning sync.Mutex
	data    logData
}

// likeness is what an incident shares with its repeats.
type likeness struct {
	severity detector.Severity
	kind     detector.Kind
	suspect  can.ID
}

type logData struct {
	Name      string                     `json:"name"`
	Result    string                     `json:"result"`
	Error     string                     `json:"error,omitempty"`
	Warnings  []string                   `json:"warnings,omitempty"`
	Partly    bool                       `json:"partly"`
	Alerts    int                        `json:"alerts"`
	Notices   int                        `json:"notices"`
	Timeline  *timeline                  `json:"timeline,omitempty"`
	Incidents []json.RawMessage          `json:"incidents"`
	Exhibits  map[string]json.RawMessage `json:"exhibits"`
}

// Attach makes run tell the report all that it sees of the log with this index.
// Set run's own functions first, and call [Log.Finish] after it. Logs may run at the same time.
func (d *Detection) Attach(index int, name string, run *batch.Detection) *Log {
	l := &Log{
		report: d, index: index, repeats: map[likeness]int{}, waiting: map[int]rank{},
		load: newLoadMeter(commonBitrate(run.Model.Catalog), len(d.logs)*max(1, len(run.Model.Catalog.Buses))),
		data: logData{Name: name},
	}
	d.about.Do(func() {
		if learned := learnedTime(run.Model); learned > 0 {
			d.about.learned = words.Duration(learned)
		}
		d.about.senders = sendersOf(run.Model.Catalog)
	})
	l.collector = evidence.NewCollector(run.Model.Catalog, evidence.Options{History: history, Wanted: l.admit, Done: l.keep})
	run.Tap = func(f *can.Frame, monitor *engine.Monitor) {
		if lane, t := l.collector.Frame(f, monitor); lane >= 0 {
			l.load.add(f, lane, t)
		}
	}
	run.Engine.Trace, run.Engine.Emit = l.collector.Expect, both(l.list, run.Engine.Emit)
	run.Engine.Warn, run.Log.Warn = both(l.warn, run.Engine.Warn), both(l.warn, run.Log.Warn)
	d.logs[index] = l
	return l
}

func both[T any](first, second func(T)) func(T) {
	return func(value T) {
		if first(value); second != nil {
			second(value)
		}
	}
}

// commonBitrate returns the bit rate that all buses have, or 0.
func commonBitrate(cat *catalog.Catalog) int {
	if len(cat.Buses) == 0 || slices.ContainsFunc(cat.Buses, func(b catalog.Bus) bool { return b.Bitrate != cat.Buses[0].Bitrate }) {
		return 0
	}
	return cat.Buses[0].Bitrate
}

func (l *Log) warn(text string) {
	l.warning.Lock()
	defer l.warning.Unlock()
	if len(l.data.Warnings) < maxWarnings {
		l.data.Warnings = append(l.data.Warnings, text)
	}
}

func (l *Log) list(in incident.Incident) {
	entry := evidence.NewEntry(in, l.load.origin)
	entry.Skew = incident.Time(l.collector.Incident(in))
	if in.State != incident.Closed {
		return
	}
	data, _ := json.Marshal(entry) // it holds no number that JSON lacks
	l.report.entries.put(l.rank(in), data)
	if len(l.repeats) < maxLikenesses || l.repeats[likenessOf(in)] > 0 {
		l.repeats[likenessOf(in)]++
	}
	if in.Severity == detector.Alert && len(l.lines) < mostLines {
		l.lines = append(l.lines, "Alert at "+words.Offset(int64(entry.Start))+", "+output.Title(in)+": "+output.Sentence(in))
	}
}

func likenessOf(in incident.Incident) likeness {
	s := likeness{in.Severity, in.Kind, detector.NoID}
	if len(in.IDs) == 1 {
		s.suspect = in.IDs[0]
	}
	return s
}

func (l *Log) rank(in incident.Incident) rank {
	return rank{in.Severity, l.repeats[likenessOf(in)], l.index, in.Number}
}

func (l *Log) admit(in incident.Incident) bool {
	r := l.rank(in)
	wanted := l.report.exhibits.wants(r)
	if wanted {
		l.waiting[in.Number] = r
	}
	return wanted
}

func (l *Log) keep(in incident.Incident, exhibit *evidence.Exhibit) {
	if data, err := json.Marshal(exhibit); err != nil {
		l.warn("incident " + strconv.Itoa(in.Number) + " has no plots: " + err.Error())
	} else {
		l.report.exhibits.put(l.waiting[in.Number], data)
	}
	delete(l.waiting, in.Number)
}

// Finish takes the outcome of the run, and the words that the command line has for its result.
func (l *Log) Finish(result batch.Result, text string, err error) {
	l.collector.Close()
	l.data.Timeline = l.load.timeline(&l.collector.Clock, l.collector.Lanes)
	l.data.Alerts, l.data.Notices, l.data.Partly = result.Alerts, result.Notices, result.Skipped > 0 || result.Unjudged > 0
	if err == nil || result.Alerts > 0 {
		l.data.Result = text
	}
	if err != nil {
		l.data.Error = err.Error()
	}
	l.collector, l.load.lanes, l.repeats = nil, nil, nil
}

// Write writes the report, once every log is finished.
func (d *Detection) Write(out io.Writer) error {
	logs, alerts := make([]logData, len(d.logs)), 0
	var lines []string
	for i, l := range d.logs {
		logs[i], alerts = l.data, alerts+l.data.Alerts
		logs[i].Incidents, logs[i].Exhibits = []json.RawMessage{}, map[string]json.RawMessage{}
		if lines = append(lines, l.data.Name+": "+cmp.Or(l.data.Error, l.data.Result)); len(lines) < 10*mostLines {
			lines = append(lines, l.lines...)
		}
	}
	for _, item := range slices.SortedFunc(slices.Values(d.entries.items), func(a, b shelved) int { return cmp.Compare(a.number, b.number) }) {
		logs[item.log].Incidents = append(logs[item.log].Incidents, item.data)
	}
	for _, item := range d.exhibits.items {
		logs[item.log].Exhibits[strconv.Itoa(item.number)] = item.data
	}
	title := words.Count(alerts, "alert") + " in " + words.Count(len(logs), "log")
	if len(logs) == 1 {
		title = words.Count(alerts, "alert") + " in " + logs[0].Name
		if alerts == 0 && logs[0].Error != "" {
			title = logs[0].Name + " could not be judged"
		}
	}
	return write(out, page.Page{View: "detection", Title: title, Lines: lines}, struct {
		Model   string            `json:"model"`
		Learned string            `json:"learned,omitempty"`
		Senders []coverage.Sender `json:"senders,omitempty"`
		Logs    []logData         `json:"logs"`
	}{d.model, d.about.learned, d.about.senders, logs})
}

func write[T any](out io.Writer, p page.Page, data T) (err error) {
	if p.Data, err = json.Marshal(data); err != nil {
		return err
	}
	return p.Write(out)
}
