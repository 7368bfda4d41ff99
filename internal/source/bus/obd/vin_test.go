package obd

import (
	"errors"
	"fmt"
	"slices"
	"testing"
	"testing/synctest"
	"time"

	"github.com/canwarden/canwarden/can"
	"github.com/canwarden/canwarden/internal/source/bus"
	"github.com/canwarden/canwarden/internal/source/bus/bustest"
)

const vin = "1HGCM82633A004352"

// ecus is a bus on which a function answers.
type ecus struct {
	bus.Port
	answer  func(*can.Frame) []can.Frame
	sent    []string
	waiting []can.Frame
}

func (e *ecus) Send(f *can.Frame) error {
	e.sent, e.waiting = append(e.sent, fmt.Sprintf("%v#%X", f.ID, f.Payload())), append(e.waiting, e.answer(f)...)
	return nil
}

// Read gives the answers whose time has come.
func (e *ecus) Read(frames []can.Frame) ([]can.Frame, int, error) {
	for len(e.waiting) > 0 && e.waiting[0].Time <= time.Now().UnixNano() {
		frames, e.waiting = append(frames, e.waiting[0]), e.waiting[1:]
	}
	return frames, 0, nil
}

func frame(id can.ID, payload string) (f can.Frame) {
	f.ID = id
	f.SetPayload([]byte(payload))
	return f
}

func TestReadVIN(t *testing.T) {
	const ask11, ask29, flow11 = "7DF#0209020000000000", "18DB33F1#0209020000000000", "7E0#3000000000000000"
	plain := func(f *can.Frame) []can.Frame { return bustest.AnswerVIN(vin, false, f) }
	for name, c := range map[string]struct {
		answer func(*can.Frame) []can.Frame
		want   string
		sent   []string
	}{
		"11 bits": {plain, vin, []string{ask11, flow11}},
		"29 bits": {
			func(f *can.Frame) []can.Frame { return bustest.AnswerVIN(vin, true, f) }, vin, []string{ask11, ask29, "18DA10F1#3000000000000000"},
		},
		"another ECU declines": {
			func(f *can.Frame) []can.Frame {
				return append([]can.Frame{frame(0x7E9, "\x03\x7F\x09\x12")}, plain(f)...)
			}, vin, []string{ask11, flow11},
		},
		"response pending": {func(f *can.Frame) []can.Frame {
			answers := plain(f)
			if f.ID == 0x7DF {
				answers[0].Time = time.Now().Add(3 * time.Second).UnixNano()
				answers = slices.Insert(answers, 0, frame(0x7E8, "\x03\x7F\x09\x78"))
			}
			return answers
		}, vin, []string{ask11, flow11}},
		"silence": {func(*can.Frame) []can.Frame { return nil }, "", []string{ask11, ask29}},
		"frames out of order": {
			func(f *can.Frame) []can.Frame { answers := plain(f); slices.Reverse(answers); return answers }, "", []string{ask11, flow11, ask29},
		},
		"a path for a VIN": {
			func(f *can.Frame) []can.Frame { return bustest.AnswerVIN("../../../../x/yzw", false, f) }, "", []string{ask11, flow11, ask29},
		},
		"first frames without end": {
			func(*can.Frame) []can.Frame { return plain(new(frame(0x7DF, "\x02\x09\x02     "))) }, "", []string{ask11, flow11, ask29, flow11},
		},
	} {
		synctest.Test(t, func(t *testing.T) {
			port := &ecus{answer: c.answer}
			got, err := ReadVIN(t.Context(), port)
			if got != c.want || errors.Is(err, ErrNoAnswer) != (c.want == "") || !slices.Equal(port.sent, c.sent) {
				t.Errorf("%s: got %q, %v after sending %q", name, got, err, port.sent)
			}
		})
	}
}

func FuzzTransfer(f *testing.F) {
	f.Add([]byte("\x10\x14\x49\x02\x011HG\x21CM82633\x22A004352"))
	f.Fuzz(func(t *testing.T, data []byte) {
		var tr transfer
		for payload := range slices.Chunk(data, 8) {
			if message, _ := tr.add(payload); len(message) > 4095 || len(tr.message) > 4095+7 {
				t.Fatalf("holds %d bytes", len(tr.message))
			}
		}
	})
}
