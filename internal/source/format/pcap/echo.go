package pcap

import (
	"bytes"
	"errors"
	"slices"
	"time"

	"github.com/canwarden/canwarden/can"
	"github.com/canwarden/canwarden/internal/source/format"
)

// A sent frame comes back once it has won the bus. These bound the wait for it.
const (
	echoTime   = int64(time.Second)
	echoFrames = 1024
)

// echoFilter makes one frame of the two that a cooked capture has for each that the machine
// sent. It keeps the copy that was looped back, whose time is that on the bus, and the
// outgoing one only if there is no other.
type echoFilter struct {
	packets format.Decoder
	stream  *stream
	// held begins with an outgoing frame whose echo may still come.
	held []heldFrame
	// end is what ended the capture.
	end error
}

type heldFrame struct {
	can.Frame
	outgoing bool
}

func (e *echoFilter) Decode(r *format.Record) error {
	for !e.ready() {
		if e.end != nil {
			return e.end
		}
		err := e.packets.Decode(r)
		switch {
		case err == nil && len(e.held) == 0 && !e.stream.outgoing:
			return nil
		case err == nil:
			e.hold(&r.Frame)
		default:
			if _, skipped := errors.AsType[format.Unreadable](err); skipped {
				return err
			}
			e.end = err
		}
	}
	r.Frame = e.held[0].Frame
	e.held = slices.Delete(e.held, 0, 1)
	return nil
}

// ready reports whether the first held frame has nothing left to wait for.
func (e *echoFilter) ready() bool {
	n := len(e.held)
	return n > 0 && (!e.held[0].outgoing || e.end != nil || n >= echoFrames || e.held[n-1].Time-e.held[0].Time > echoTime)
}

func (e *echoFilter) hold(f *can.Frame) {
	if !e.stream.outgoing {
		sent := slices.IndexFunc(e.held, func(h heldFrame) bool {
			return h.outgoing && h.ID == f.ID && h.Bus == f.Bus && bytes.Equal(h.Payload(), f.Payload())
		})
		if sent >= 0 {
			e.held = slices.Delete(e.held, sent, sent+1)
		}
	}
	e.held = append(e.held, heldFrame{*f, e.stream.outgoing})
}
