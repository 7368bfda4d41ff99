package watch

import (
	"fmt"
	"slices"

	"github.com/canwarden/canwarden/can"
	"github.com/canwarden/canwarden/internal/detector"
	"github.com/canwarden/canwarden/internal/live/recorder"
	"github.com/canwarden/canwarden/internal/output"
	"github.com/canwarden/canwarden/internal/pipeline/engine"
	"github.com/canwarden/canwarden/internal/pipeline/incident"
	"github.com/canwarden/canwarden/internal/support/words"
	"github.com/canwarden/canwarden/internal/vehicle/catalog"
)

// Snapshot is how things stand at one moment. It shares nothing that changes.
type Snapshot struct {
	Source string
	// Now is on the stream's clock.
	Now incident.Time
	// Models counts those taken into use. Without any, nothing is guarded.
	Models int
	Buses  []Bus
	// Open has the open incidents, as they were last output.
	Open   []incident.Incident
	Counts []Count
	// risen counts the notices that became alerts, which Counts has under both.
	risen int
	// Ignored counts the incidents that ignores hid.
	Ignored   int
	Outputs   []output.Status
	Recording recorder.Status
}

// Count tells how many incidents of a kind have reached a severity.
type Count struct {
	Severity detector.Severity
	Kind     detector.Kind
	Raised   int
}

// State is what a bus is doing.
type State string

// The states of a bus.
const (
	// Waiting has not been heard since its link came up.
	Waiting State = "waiting"
	Active  State = "active"
	// Silent was heard and has stopped, as in a parked vehicle.
	Silent State = "silent"
	// Down cannot be listened to.
	Down State = "down"
)

// Bus is the account of one bus. Its JSON is for the dashboard alone.
type Bus struct {
	Name  string `json:"name"`
	State State  `json:"state"`
	// Guarded tells that the bus has been matched to one of the model's.
	Guarded bool `json:"guarded"`
	// Frames were received, Errors are error frames, and Lost were dropped on our side.
	Frames int64 `json:"frames"`
	Errors int64 `json:"errors"`
	Lost   int64 `json:"lost"`
	// Losing tells that frames were lost in the last minute.
	Losing bool `json:"losing"`
	// Rate is the frames of the last second.
	Rate     float64   `json:"rate"`
	Messages []Message `json:"messages"`
}

// Message is the account of one ID. Of unknown IDs, only about a thousand are kept.
type Message struct {
	ID can.ID `json:"id"`
	// Name comes from a DBC.
	Name string `json:"name,omitempty"`
	// Known tells that the model has the ID.
	Known  bool    `json:"known"`
	Frames int64   `json:"frames"`
	Rate   float64 `json:"rate"`
	// Period is the mean seconds between frames since the last long pause, or 0 if too few came.
	Period float64 `json:"period"`
	// Last is the time of the latest frame, and Data its payload in hex.
	Last incident.Time `json:"last"`
	Data string        `json:"data"`

	rhythm engine.Rhythm
}

func (m *messageCount) snapshot(id can.ID, name string, known bool) Message {
	return Message{
		ID: id, Name: name, Known: known, Frames: m.frames, Rate: m.rate, Period: m.rhythm.Period() / 1e9,
		Last: incident.Time(m.last), Data: fmt.Sprintf("%X", m.data[:min(m.length, can.MaxLen)]), rhythm: m.rhythm,
	}
}

// Snapshot returns how things stand.
func (g *Guard) Snapshot() Snapshot {
	g.mutex.Lock()
	defer g.mutex.Unlock()
	s := Snapshot{
		Source: g.opts.Source, Now: incident.Time(g.census.now), Models: g.swaps, Buses: g.census.snapshot(),
		Open: slices.Clone(g.open), Counts: append([]Count{}, g.counts...), risen: g.risen, Ignored: g.ignored, Outputs: g.opts.Outputs.Statuses(),
	}
	if g.opts.Recorder != nil {
		s.Recording = g.opts.Recorder.Status()
	}
	if g.monitor != nil {
		s.Ignored += g.monitor.Totals().Ignored
		for i := range s.Buses {
			s.Buses[i].Guarded = g.monitor.Bus(s.Buses[i].Name) != catalog.None
		}
	}
	return s
}

// Raised counts the incidents that have reached a severity.
func (s *Snapshot) Raised(severity detector.Severity) (n int) {
	for _, count := range s.Counts {
		if count.Severity == severity {
			n += count.Raised
		}
	}
	return n
}

// Summary says in one line what a run has found, and what it missed.
func (s *Snapshot) Summary() string {
	var frames, lost int64
	for _, b := range s.Buses {
		frames, lost = frames+b.Frames, lost+b.Lost
	}
	text := fmt.Sprintf("%s: %s and %s in %s", s.Source,
		words.Count(s.Raised(detector.Alert), "alert"), words.Count(s.Raised(detector.Notice)-s.risen, "notice"), words.Count(frames, "frame"))
	if s.Models == 0 {
		text = fmt.Sprintf("%s: %s went unjudged, since there was no model yet", s.Source, words.Count(frames, "frame"))
	}
	if s.Ignored > 0 {
		text += "; " + words.Count(s.Ignored, "incident") + " ignored"
	}
	if lost > 0 {
		text += "; " + words.Count(lost, "frame") + " lost"
	}
	if s.Recording.Dropped > 0 {
		text += "; " + words.Count(s.Recording.Dropped, "frame") + " not recorded"
	}
	return text
}

// Problems lists what keeps the guard from doing its job. Neither an attack
// nor a vehicle that sleeps is among them.
func (s *Snapshot) Problems() []string {
	problems := []string{}
	for _, b := range s.Buses {
		switch {
		case b.State == Down:
			problems = append(problems, b.Name+" is down")
		case b.Losing:
			problems = append(problems, b.Name+" is losing frames")
		case b.State == Active && s.Models == 0:
			problems = append(problems, "no model is in use for "+b.Name)
		case b.State == Active && !b.Guarded:
			problems = append(problems, b.Name+" is not matched to a bus of the model")
		}
	}
	for _, o := range s.Outputs {
		if o.Problem != "" {
			problems = append(problems, o.Name+": "+o.Problem)
		}
	}
	if s.Recording.Problem != "" {
		problems = append(problems, "recording: "+s.Recording.Problem)
	}
	return problems
}
