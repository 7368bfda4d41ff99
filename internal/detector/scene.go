package detector

import (
	"time"

	"github.com/canwarden/canwarden/can"
	"github.com/canwarden/canwarden/internal/vehicle/catalog"
	"github.com/canwarden/canwarden/internal/vehicle/state"
)

// Never is the time of something that has not happened.
const Never = state.Never

// Frame is a frame as detectors see it: looked up, and without any label.
type Frame struct {
	// Time never decreases on one bus, except across a [Restart].
	Time int64
	// Early is how much earlier the frame was stamped, if it came out of order.
	Early int64
	// Bus indexes the catalogue's buses.
	Bus int
	// Message indexes the catalogue's messages. It is catalog.None for an
	// unknown ID and for remote and error frames.
	Message int
	ID      can.ID
	Flags   can.Flags
	Payload []byte
	// Gap is the time since the message's previous frame, or negative if it
	// has had none since the last restart.
	Gap int64
	// Number counts the frames of the source, from 0.
	Number int64
}

// Scene is the state that all detectors of one stream share and only read. It
// includes the frame being observed.
type Scene struct {
	Catalog *catalog.Catalog
	// Vehicle is what the vehicle and its recorder are doing.
	Vehicle *state.Vehicle
	// Service tells that a workshop is at work, so diagnostics are expected.
	Service bool
	// Buses and Messages are indexed as in the catalogue.
	Buses    []Activity
	Messages []Activity
	// Values has the latest raw value of each signal that a detector wants, and
	// Stamps its time, or [Never].
	Values []float64
	Stamps []int64
	// Want has a signal decoded into Values. Call it in [Model.Start].
	Want func(signal int)

	// Report takes a finding, which need only stay valid during the call.
	Report func(f *Finding)
	// Score, unless nil, takes the score of every frame or window judged.
	Score func(s Score)
	// Trace, unless nil, takes what a detector expects of a signal, for plots.
	Trace func(e Expectation)
}

// Activity tells when a bus or a message was heard.
type Activity struct {
	// Since is when it began to be sent, at first or after a long silence.
	Since int64
	// Last is its latest frame, or [Never].
	Last int64
}

// Settling is the time after its start in which an ECU sends placeholders and finds its rhythm.
const Settling = int64(time.Second)

// Settled reports whether a message has been sent for long enough to be judged.
func (s *Scene) Settled(message int, now int64) bool {
	return now-s.Messages[message].Since >= Settling
}

// Score is how suspect a detector finds a frame or a window, before any persistence is asked of it.
type Score struct {
	// Frame is the [Frame.Number] judged, or negative for a window.
	Frame int64
	// Start and End bound the window. Both are the time of a single frame.
	Start, End int64
	// Message is catalog.None if the method names none.
	Message int
	// Value grows with suspicion.
	Value float64
	// Flagged tells whether Value passes the method's own threshold.
	Flagged bool
}

// Expectation is what a detector would accept for a signal at one moment, in raw units.
type Expectation struct {
	Time             int64
	Signal           int
	Value, Tolerance float64
}

// ScoreFrame gives the score of one frame, if anyone listens.
func (s *Scene) ScoreFrame(f *Frame, value float64, flagged bool) {
	if s.Score != nil {
		s.Score(Score{Frame: f.Number, Start: f.Time, End: f.Time, Message: f.Message, Value: value, Flagged: flagged})
	}
}

// ScoreWindow gives the score of a stretch of time, if anyone listens.
func (s *Scene) ScoreWindow(start, end int64, message int, value float64, flagged bool) {
	if s.Score != nil {
		s.Score(Score{Frame: -1, Start: start, End: end, Message: message, Value: value, Flagged: flagged})
	}
}

// About returns an alert about a known message at one moment, for the caller
// to complete. Keep it in a field of the detector: a local would be allocated.
func (s *Scene) About(check *Check, message int, now int64) Finding {
	m := &s.Catalog.Messages[message]
	return Finding{Check: check, Severity: Alert, Bus: m.Bus, ID: m.ID, Signal: catalog.None, Start: now, End: now}
}

// FlagFrame scores one frame 1 or 0, for a check that has no degrees.
func (s *Scene) FlagFrame(f *Frame, flagged bool) {
	if flagged {
		s.ScoreFrame(f, 1, true)
	} else {
		s.ScoreFrame(f, 0, false)
	}
}
