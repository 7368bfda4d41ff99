// Package obd asks a vehicle for its VIN: OBD-II service 09, PID 02, over
// ISO-TP. It is the only code in canwarden that transmits.
package obd

import (
	"bytes"
	"context"
	"errors"
	"regexp"
	"time"

	"github.com/canwarden/canwarden/can"
	"github.com/canwarden/canwarden/internal/source/bus"
)

const (
	vinLength = 17
	// answerWait is ten times the 50 ms in which an ECU must begin to answer.
	answerWait = 500 * time.Millisecond
	// pendingWait is how long an ECU may take once it has asked for patience.
	pendingWait = 5 * time.Second
)

var (
	vinRequest = []byte{singleFrame | 2, 0x09, 0x02}
	vinAnswer  = []byte{0x49, 0x02}
	vinPending = []byte{0x7F, 0x09, 0x78}
	// clearToSend asks for all the rest, with no pause between frames.
	clearToSend = []byte{flowControl, 0, 0}
	// A VIN has no I, O or Q. The answer is untrusted, and will name a file.
	vinPattern = regexp.MustCompile(`^[A-HJ-NPR-Z0-9]{17}$`)

	// ErrNoAnswer means that no ECU gave a valid VIN.
	ErrNoAnswer = errors.New("no ECU answered with a VIN")
)

// IsVIN reports whether text has the form of a vehicle identification number.
func IsVIN(text string) bool { return vinPattern.MatchString(text) }

// ReadVIN asks with an 11-bit ID and then with a 29-bit one. It sends each
// request once, and at most one flow control to each ECU that answers.
func ReadVIN(ctx context.Context, port bus.Port) (string, error) {
	vin, err := ask(ctx, port, can.StandardID(0x7DF))
	if errors.Is(err, ErrNoAnswer) {
		return ask(ctx, port, can.ExtendedID(0x18DB33F1))
	}
	return vin, err
}

// requestID returns the ID on which the ECU that answers on id listens.
func requestID(id can.ID) (can.ID, bool) {
	if n := id.Number(); id.Extended() {
		return can.ExtendedID(0x18DA00F1 | n&0xFF<<8), n&^0xFF == 0x18DAF100
	}
	return id - 8, id >= 0x7E8 && id <= 0x7EF
}

// exchange is one request and the answers to it.
type exchange struct {
	port            bus.Port
	began, deadline time.Time
	ecus            map[can.ID]*ecu
}

type ecu struct {
	transfer
	cleared bool
}

func ask(ctx context.Context, port bus.Port, id can.ID) (string, error) {
	if err := send(port, id, vinRequest); err != nil {
		return "", err
	}
	e := exchange{port: port, began: time.Now(), deadline: time.Now().Add(answerWait), ecus: map[can.ID]*ecu{}}
	var frames []can.Frame
	for late := false; !late && ctx.Err() == nil; time.Sleep(bus.PollInterval) {
		late = time.Now().After(e.deadline)
		var err error
		if frames, _, err = port.Read(frames[:0]); err != nil {
			return "", err
		}
		for i := range frames {
			if vin, err := e.hear(&frames[i]); vin != "" || err != nil {
				return vin, err
			}
		}
		late = late && time.Now().After(e.deadline)
	}
	if ctx.Err() != nil {
		return "", ctx.Err()
	}
	return "", ErrNoAnswer
}

func (e *exchange) hear(f *can.Frame) (vin string, err error) {
	replyTo, isECU := requestID(f.ID)
	if !isECU || !f.IsData() {
		return "", nil
	}
	if e.ecus[f.ID] == nil {
		e.ecus[f.ID] = &ecu{}
	}
	sender := e.ecus[f.ID]
	switch message, waiting := sender.add(f.Payload()); {
	case waiting && !sender.cleared && bytes.HasPrefix(sender.message, vinAnswer):
		sender.cleared, e.deadline = true, e.began.Add(pendingWait)
		return "", send(e.port, replyTo, clearToSend)
	case bytes.Equal(message, vinPending):
		e.deadline = e.began.Add(pendingWait)
	case bytes.HasPrefix(message, vinAnswer):
		// A count of items comes first, and some ECUs pad at either end.
		message = bytes.TrimRight(message, "\x00\xFF ")
		vin = string(message[max(0, len(message)-vinLength):])
		if IsVIN(vin) {
			return vin, nil
		}
	}
	return "", nil
}

// send pads to 8 bytes, without which ECUs ignore an OBD-II frame.
func send(port bus.Port, id can.ID, payload []byte) error {
	f := can.Frame{ID: id, Len: 8}
	copy(f.Data[:], payload)
	return port.Send(&f)
}
