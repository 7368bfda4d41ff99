// Package bus brings frames in as they happen: from adapters, from a pipe, or
// from a log played at its own pace.
//
// Each of them is a [Source] of batches. Whatever went wrong on the way is told
// twice: in words, as an [Event], and among the frames, as the error frame by
// which a CAN controller reports that it dropped some. A recording of the
// frames therefore holds all that detection depends on.
package bus

import (
	"context"
	"errors"

	"github.com/canwarden/canwarden/can"
)

// Source is a stream of frames that also tells the time while none come.
type Source interface {
	// Next waits for a batch, which comes within a moment even if it is empty,
	// and is valid until the next call. A source that ends returns io.EOF.
	Next(ctx context.Context) (*Batch, error)
	Close() error
}

// Batch is what happened since the previous batch.
type Batch struct {
	Frames []can.Frame
	// Now is the time up to which all frames have been given, or 0 if the
	// source cannot tell yet.
	Now    int64
	Events []Event
}

// Event is a change in how well a bus is heard.
type Event struct {
	Kind EventKind
	// Bus is empty for a step of the clock.
	Bus string
	// Lost counts the frames of an [Overflow].
	Lost int
	// Text is a sentence for the operator, or empty if there is nothing to tell.
	Text string
}

// EventKind is the sort of an [Event].
type EventKind uint8

// The kinds of event.
const (
	// Up means that a bus is being listened to, for the first time or again.
	Up EventKind = iota
	// Down means that the link is down or the adapter is gone.
	Down
	// Overflow means that frames were dropped on this side of the wire.
	Overflow
	// ClockStep means that the system's clock was set.
	ClockStep
	// Caution is advice about an adapter's settings.
	Caution
)

// Adapter is a way onto one bus.
type Adapter interface {
	// Name is the bus's name in frames.
	Name() string
	// Open connects. Its errors say how to put things right.
	Open(Setting) (Port, error)
}

// Setting is how to run a CAN controller.
type Setting struct {
	// Bitrate is in bits per second. Zero leaves the adapter as it is.
	Bitrate int `json:"bitrate"`
	// DataBitrate, unless zero, turns on CAN FD.
	DataBitrate int `json:"data_bitrate,omitempty"`
	// Transmit leaves listen-only mode.
	Transmit bool `json:"-"`
	// MustBeSilent refuses an adapter that may stay active in spite of being asked
	// to listen only. At a wrong bit rate, such a one destroys the frames of others.
	MustBeSilent bool `json:"-"`
}

var (
	// ErrUnsupported is in the error of an adapter that cannot do a [Setting].
	ErrUnsupported = errors.New("the adapter does not support this setting")
	// ErrNotSilent is in the error of an adapter that was refused for [Setting.MustBeSilent].
	ErrNotSilent = errors.New("the adapter cannot be relied on to stay silent")
	// ErrListenOnly is the error of sending on a port that was not opened for it.
	ErrListenOnly = errors.New("the port is open for listening only")
)

// Port is an open adapter. After an error from Read it is good only for Close.
type Port interface {
	// Read appends the frames that have arrived, stamped by the system's clock,
	// and counts those that were dropped among them. It never waits.
	Read(frames []can.Frame) (all []can.Frame, lost int, err error)
	Send(f *can.Frame) error
	// Caution tells the operator why the port may not be silent, or is empty.
	Caution() string
	Close() error
}

// OwnMarkByte is set in a [LossMark], and not in a controller's report. SocketCAN reserves it.
const OwnMarkByte = 5

// LossMark returns the error frame by which a controller says that it dropped frames.
func LossMark(bus string, time int64) can.Frame {
	const controllerProblem, receiveOverflow = 0x004, 0x01
	return can.Frame{
		Time: time, Bus: bus, ID: can.StandardID(controllerProblem), Flags: can.Error,
		Len: 8, Data: [can.MaxLen]byte{1: receiveOverflow, OwnMarkByte: 1},
	}
}
