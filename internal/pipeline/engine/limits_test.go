package engine_test

import (
	"strconv"
	"strings"
	"testing"

	"github.com/canwarden/canwarden/can"
	"github.com/canwarden/canwarden/internal/lab/rig"
	"github.com/canwarden/canwarden/internal/lab/sim"
	"github.com/canwarden/canwarden/internal/pipeline/engine"
	"github.com/canwarden/canwarden/internal/pipeline/incident"
	"github.com/canwarden/canwarden/internal/pipeline/model"
	"github.com/canwarden/canwarden/internal/support/testenv"
	"github.com/canwarden/canwarden/internal/vehicle/trainset"
)

func mustBeBounded(t *testing.T) func(incident.Incident) {
	return func(in incident.Incident) {
		if len(in.IDs) > 16 || len(in.Evidence) > 16 {
			t.Errorf("%d suspects and %d pieces of evidence", len(in.IDs), len(in.Evidence))
		}
	}
}

// Each stream would pass the cap if anything of its frames were kept.
func TestEndlessOddTrafficTakesNoMemory(t *testing.T) {
	const frames = 1_000_000
	stranger := func(i int) can.Frame { return can.Frame{Bus: "can0", ID: can.ExtendedID(uint32(i) * 7919), Len: 8} }
	for name, c := range map[string]struct {
		recognised bool
		frame      func(i int) can.Frame
		unjudged   int64
		alerts     int
	}{
		"ever new IDs":             {true, stranger, 0, 1},
		"a bus that never matches": {false, stranger, frames + 1, 0},
		"ever new buses":           {true, func(i int) can.Frame { return can.Frame{Bus: strconv.Itoa(i), ID: 1} }, frames, 0},
		"nothing but losses": {false, func(int) can.Frame {
			return can.Frame{Bus: "can0", Flags: can.Error, ID: 0x004, Len: 8, Data: [64]byte{1: 1}}
		}, 1, 0},
	} {
		t.Run(name, func(t *testing.T) {
			testenv.Capped(t, 120, func() {
				lead := sim.Drive(2, 2*s)
				if !c.recognised {
					lead = []can.Frame{{Bus: "can0", ID: 0x7FF}}
				}
				monitor := engine.New(rig.Learn(t, model.Options{}, sim.Drive(1, 10*s)), engine.Options{Emit: mustBeBounded(t)})
				var f can.Frame
				for i := range len(lead) + frames {
					f = lead[min(i, len(lead)-1)]
					if i >= len(lead) {
						now := f.Time + int64(i)*1000
						f = c.frame(i)
						f.Time = now
					}
					if err := monitor.Observe(&f); err != nil {
						t.Fatal(err)
					}
				}
				if err := monitor.Close(); (err == nil) != c.recognised {
					t.Errorf("error %v", err)
				}
				if totals := monitor.Totals(); totals.Unjudged != c.unjudged || totals.Alerts != c.alerts {
					t.Errorf("totals %+v", totals)
				}
			})
		})
	}
}

// FuzzTraffic plays any frames to the default set, once it has recognised the bus.
// Each frame takes 12 bytes: a step of time, its sort, its ID and its payload.
func FuzzTraffic(f *testing.F) {
	m, lead := rig.Learn(f, model.Options{}, sim.Drive(1, 60*s)), sim.Drive(2, 1200*ms)
	f.Add([]byte("\x01\x80\xE0\x07\x10\x14\x2E\xF1\x90\x01\x02\x03" + "\x09\x80\xE0\x07\x21\x04\x05\x06\x07\x08\x09\x0A"))
	f.Add([]byte("\x7F\x82\x88\x00\x00\x20\x00\x00\x00\x00\x00\x00" + "\x80\x30\xD4\x00\xFF\xFF\xFF\xFF\xFF\xFF\xFF\xFF"))
	// A burst of an unknown ID, in the middle of which the clock goes back.
	burst := strings.Repeat("\x00\x88\xFD\xFD\x00\x00\x00\x00\x00\x00\x00\x00", 30)
	f.Add([]byte(burst + "\xE0" + burst[1:]))
	f.Fuzz(func(t *testing.T, data []byte) {
		frames := append([]can.Frame(nil), lead...)
		for ; len(data) >= 12; data = data[12:] {
			step := int64(int8(data[0]))
			frame := can.Frame{Time: frames[len(frames)-1].Time + step*step*step*trainset.Sleep/1e6, Bus: "can0", Flags: can.Flags(data[1] & 7)}
			if frame.ID = can.StandardID(uint32(data[2]) | uint32(data[3])<<8); data[1]&8 != 0 {
				frame.ID = can.ExtendedID(uint32(data[2])<<16 | uint32(data[3]))
			}
			frame.SetPayload(data[4:12])
			frame.Len = data[1] >> 4
			frames = append(frames, frame)
		}
		for _, in := range rig.Run(t, m, engine.Options{}, frames) {
			if in.End < in.Start || in.Summary == "" || strings.Contains(in.Summary, "NaN") || in.Frames < 0 {
				t.Errorf("%+v", in)
			}
		}
	})
}
