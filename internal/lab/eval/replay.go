package eval

import (
	"context"
	"maps"
	"math"
	"slices"
	"sort"
	"time"

	"github.com/canwarden/canwarden/can"
	"github.com/canwarden/canwarden/internal/detector"
	"github.com/canwarden/canwarden/internal/lab/metric"
	"github.com/canwarden/canwarden/internal/lab/tape"
	"github.com/canwarden/canwarden/internal/pipeline/engine"
	"github.com/canwarden/canwarden/internal/pipeline/incident"
	"github.com/canwarden/canwarden/internal/pipeline/model"
	"github.com/canwarden/canwarden/internal/vehicle/catalog"
	"github.com/canwarden/canwarden/internal/vehicle/trainset"
)

// Replay is what a model made of one log, in the engine of detect and watch.
type Replay struct {
	// Alerts are the closed incidents of that severity.
	Alerts []incident.Incident
	// Scores has each frame's highest score, or [metric.Unscored], and Flags
	// whether a detector flagged it. A window's score goes to all its frames.
	Scores []float32
	Flags  []bool
	// Marks are the scores as they came.
	Marks   []Mark
	Elapsed time.Duration

	// scored tells that there was a score, even if no marks were kept.
	scored  bool
	catalog *catalog.Catalog
	// buses has the log's name for each bus of the catalogue.
	buses []string
	// subjects has the catalogue's messages, then the unknown ones that were scored. places finds them.
	subjects []messageKey
	places   map[messageKey]int32
}

// messageKey is an ID on a bus of the catalogue.
type messageKey struct {
	bus int
	id  can.ID
}

// Mark is one score, in 16 bytes.
type Mark struct {
	// Time is that of the frame, or the end of the window.
	Time int64
	// Message is catalog.None if the detector names none. Unknown IDs are numbered after the catalogue's.
	Message int32
	Value   float32
}

// Play runs a model over a log. Warn may be nil.
func Play(ctx context.Context, m *model.Model, log *tape.Tape, warn func(string)) (*Replay, error) {
	return play(ctx, m, log, warn, true)
}

func play(ctx context.Context, m *model.Model, log *tape.Tape, warn func(string), marks bool) (*Replay, error) {
	r := &Replay{
		Scores: slices.Repeat([]float32{metric.Unscored}, log.Len()), Flags: make([]bool, log.Len()),
		catalog: m.Catalog, places: map[messageKey]int32{},
	}
	var windows []window
	// nameless has the frame of each mark that names no message.
	nameless := map[int]int{}
	seen := 0
	monitor := engine.New(m, engine.Options{
		Source: log.Name, Warn: warn, Emit: r.keep,
		Score: func(_ string, s detector.Score) {
			if math.IsNaN(s.Value) {
				return
			}
			value := metric.Score(s.Value)
			r.scored = true
			if marks && s.Frame >= 0 && s.Message == catalog.None {
				nameless[len(r.Marks)] = int(s.Frame)
			}
			if marks {
				r.Marks = append(r.Marks, Mark{s.End, int32(s.Message), value})
			}
			if s.Frame >= 0 {
				r.score(int(s.Frame), value, s.Flagged)
			} else {
				windows = append(windows, window{s, value, seen})
			}
		},
	})
	begun := time.Now()
	for i, f := range log.All() {
		seen = i
		if i%4096 == 0 && ctx.Err() != nil {
			return nil, ctx.Err()
		}
		if err := monitor.Observe(f); err != nil {
			return nil, err
		}
	}
	if err := monitor.Close(); err != nil {
		return nil, err
	}
	r.Elapsed, r.buses = time.Since(begun), make([]string, len(m.Catalog.Buses))
	for _, name := range log.Buses() {
		if bus := monitor.Bus(name); bus != catalog.None {
			r.buses[bus] = name
		}
	}
	r.spread(windows, log)
	for _, message := range m.Catalog.Messages {
		r.subject(messageKey{message.Bus, message.ID})
	}
	// A detector has no number for an unknown ID, but its alert would name it.
	for _, mark := range slices.Sorted(maps.Keys(nameless)) {
		if subject := r.subjectOf(log, nameless[mark]); int(subject) >= len(m.Catalog.Messages) {
			r.Marks[mark].Message = subject
		}
	}
	return r, nil
}

// subjectOf returns what a mark on frame i is about.
func (r *Replay) subjectOf(log *tape.Tape, i int) int32 {
	bus := slices.Index(r.buses, log.Bus(i))
	if bus < 0 || !log.IsData(i) {
		return catalog.None
	}
	return r.subject(messageKey{bus, log.ID(i)})
}

func (r *Replay) subject(key messageKey) int32 {
	place, known := r.places[key]
	if !known {
		place = int32(len(r.subjects))
		r.places[key] = place
		r.subjects = append(r.subjects, key)
	}
	return place
}

func (r *Replay) namesIDs() bool {
	return slices.ContainsFunc(r.Marks, func(m Mark) bool { return m.Message != catalog.None }) ||
		slices.ContainsFunc(r.Alerts, func(in incident.Incident) bool { return len(in.IDs) > 0 })
}

func (r *Replay) flagAbove(threshold float32) {
	for i, score := range r.Scores {
		r.Flags[i] = score > threshold
	}
}

func (r *Replay) keep(in incident.Incident) {
	if in.State == incident.Closed && in.Severity == detector.Alert {
		in.Evidence = nil
		r.Alerts = append(r.Alerts, in)
	}
}

func (r *Replay) score(i int, value float32, flagged bool) {
	r.Scores[i], r.Flags[i] = max(r.Scores[i], value), r.Flags[i] || flagged
}

// window is a score for a stretch of time, given when the log had reached a frame.
type window struct {
	detector.Score
	value   float32
	reached int
}

// spread gives each window's score to its frames.
func (r *Replay) spread(windows []window, log *tape.Tape) {
	if len(windows) == 0 {
		return
	}
	restarts := log.Restarts()
	for _, w := range windows {
		// A score may come with the first frame after a jump, about the stretch before it.
		first := restarts[max(sort.SearchInts(restarts, w.reached)-1, 0)]
		first += sort.Search(w.reached-first, func(k int) bool { return log.Time(first+k) >= w.Start })
		for i := first; i <= w.reached && log.Time(i) <= w.End; i++ {
			if w.Message == catalog.None || r.isOf(w.Message, log, i) {
				r.score(i, w.value, w.Flagged)
			}
		}
	}
}

func (r *Replay) isOf(message int, log *tape.Tape, i int) bool {
	m := &r.catalog.Messages[message]
	return log.ID(i) == m.ID && log.Bus(i) == r.buses[m.Bus]
}

var overThreshold = &detector.Check{
	Name: "score", Kind: detector.Anomaly,
	Describe: func(*detector.Finding, *catalog.Catalog) string { return "a score above the threshold" },
}

// AlertsAbove returns the alerts that the model would have given at another
// threshold. They come from the same merger as its own.
func (r *Replay) AlertsAbove(threshold float32) []incident.Incident {
	return r.alertsOn(func(m Mark) bool { return m.Value > threshold })
}

func (r *Replay) alertsOn(suspect func(Mark) bool) []incident.Incident {
	var other Replay
	merger := incident.NewMerger(r.catalog, func(in incident.Incident, bus int) {
		in.Bus = r.buses[bus]
		other.keep(in)
	})
	now := int64(detector.Never)
	f := &detector.Finding{Check: overThreshold, Severity: detector.Alert, Signal: catalog.None, Frames: 1}
	for _, mark := range r.Marks {
		if mark.Time < now && trainset.Jumped(mark.Time, now, now) {
			merger.Flush()
			now = mark.Time
		}
		now = max(now, mark.Time)
		if !suspect(mark) {
			continue
		}
		f.Bus, f.ID, f.Start, f.End = 0, detector.NoID, now, now
		if mark.Message != catalog.None {
			f.Bus, f.ID = r.subjects[mark.Message].bus, r.subjects[mark.Message].id
		}
		merger.Advance(now)
		merger.Add("", f, now)
	}
	merger.Flush()
	return other.Alerts
}
