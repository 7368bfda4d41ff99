// Package catalog is what a model knows of each bus, message and signal before
// any detector looks. It numbers them densely, so that detectors keep their
// state in slices. Widening a model only appends: a number never changes.
package catalog

import (
	"slices"

	"github.com/canwarden/canwarden/can"
	"github.com/canwarden/canwarden/internal/vehicle/protocol"
	"github.com/canwarden/canwarden/internal/vehicle/signal"
)

// None stands where a bus, message or signal number does not apply.
const None = -1

// Catalog lists a vehicle's buses, messages and signals.
type Catalog struct {
	Buses    []Bus     `json:"buses"`
	Messages []Message `json:"messages"`
	Signals  []Signal  `json:"signals"`
	// Senders has the ECUs, as far as they could be told. A message has at most one.
	Senders []Sender `json:"senders,omitempty"`
	// Speeds tell whether the vehicle moves. There are none if learning could not find them.
	Speeds []Speed `json:"speeds,omitempty"`
	// Definitions is all that the DBCs say, also of messages that never came.
	Definitions []Definition `json:"definitions,omitempty"`
	// SpeedsSought tells that learning looked for them, which that of the first release did not.
	SpeedsSought bool `json:"speeds_sought,omitempty"`
	// StartsAndStops is how varied the driving was: how often the vehicle pulled away or came to rest.
	StartsAndStops int `json:"starts_and_stops,omitempty"`
	// Uncounted is how many seconds the first release learned, without counting starts and stops, before the model was widened.
	Uncounted float64 `json:"uncounted,omitempty"`
	// Only, if not empty, lists the IDs to which the model is limited.
	Only []can.ID `json:"only,omitempty"`
	// Synthetic marks a data set that has signal values but no real payloads.
	Synthetic bool `json:"synthetic,omitempty"`
}

// Bus is one CAN network. Times are nanoseconds.
type Bus struct {
	Name string `json:"name"`
	// Bitrate is in bits per second, or 0 if the user did not give it.
	Bitrate int `json:"bitrate,omitempty"`
	// Listened is how long the bus was heard.
	Listened int64 `json:"listened"`
	// Resolution is the step of the logger's clock, or the time between its batches.
	Resolution int64 `json:"resolution"`
	// Pause is the shortest silence of the whole bus that counts as a hole.
	Pause int64 `json:"pause"`
}

// Message is all frames of one ID on one bus.
type Message struct {
	Bus int    `json:"bus"`
	ID  can.ID `json:"id"`
	// Name comes from a DBC.
	Name string `json:"name,omitempty"`
	// Frames counts the data frames learned from.
	Frames int `json:"frames"`
	// Lengths lists the payload lengths seen, the most common first.
	Lengths []int `json:"lengths"`
	// Remote tells whether remote frames asked for the message.
	Remote bool `json:"remote,omitempty"`
	// Period is the usual time between frames in nanoseconds, or 0 if too few came.
	Period int64 `json:"period"`
	// Periodic tells whether the frames keep to Period.
	Periodic bool `json:"periodic"`
	// Protocol is set if the frames are part of one.
	Protocol protocol.Protocol `json:"protocol,omitempty"`
	// Signals indexes [Catalog.Signals].
	Signals []int `json:"signals,omitempty"`
}

// Beat returns the period of a message that keeps to it, and otherwise 0.
func (m *Message) Beat() int64 {
	if m.Periodic {
		return m.Period
	}
	return 0
}

// Signal is a signal of one message.
type Signal struct {
	signal.Signal
	Message int `json:"message"`
	// Min and Max bound the raw values learned from.
	Min float64 `json:"min"`
	Max float64 `json:"max"`
}

// HoldsValue reports whether the signal says something about the vehicle, as
// opposed to the frame.
func (s *Signal) HoldsValue() bool {
	return s.Kind == signal.KindPhysical || s.Kind == signal.KindState
}

// Covers reports whether the model looks at frames with this ID.
func (c *Catalog) Covers(id can.ID) bool {
	return len(c.Only) == 0 || slices.Contains(c.Only, id)
}

// SignalTitle names a signal together with its message, as in "0D4 bits 0-15".
func (c *Catalog) SignalTitle(index int) string {
	s := &c.Signals[index]
	return c.Messages[s.Message].ID.String() + " " + s.Title()
}
