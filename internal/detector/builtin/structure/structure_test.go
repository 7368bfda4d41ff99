package structure_test

import (
	"math/rand/v2"
	"testing"
	"time"

	"github.com/canwarden/canwarden/can"
	"github.com/canwarden/canwarden/internal/lab/rig"
	"github.com/canwarden/canwarden/internal/lab/sim"
	"github.com/canwarden/canwarden/internal/pipeline/model"
	"github.com/canwarden/canwarden/internal/vehicle/database"
	"github.com/canwarden/canwarden/internal/vehicle/signal/dbc"
)

const s, ms = time.Second, time.Millisecond

// plain is a message that never changed, and has no counter or checksum.
const plain = can.ID(0x123)

// paged has a multiplexer in its first byte.
const paged = can.ID(0x234)

const pagedDBC = `BO_ 564 Paged: 3 X
 SG_ Page M : 0|8@1+ (1,0) [0|0] "" X
 SG_ Level m3 : 8|8@1+ (1,0) [0|0] "" X
`

func drive(seed uint64, length time.Duration) rig.Traffic {
	return rig.Traffic(sim.Drive(seed, length)).Send(3*ms, 20*ms, int(length/(20*ms)), rig.Repeat(plain, make([]byte, 8)...)).
		Send(7*ms, 20*ms, int(length/(20*ms)), func(i int) (can.ID, []byte) {
			return paged, [][]byte{{3, byte(i / 50), 9}, {17, 200, byte(90 - i/100)}, {3, byte(i / 50), 9}, {40, 77, 150}, {17, 200, byte(90 - i/100)}}[i%5]
		})
}

func TestStructure(t *testing.T) {
	clean, random := drive(2, 20*s), rand.New(rand.NewPCG(1, 2))
	edit := func(id can.ID, length time.Duration, change func(f *can.Frame)) rig.Traffic {
		return clean.Edit(10*s, 10*s+length, func(f *can.Frame) bool {
			if f.ID == id {
				change(f)
			}
			return true
		})
	}
	message, speed := sim.Find("VehicleSpeed")
	var recorded []byte
	stuck := func(f *can.Frame) {
		if recorded == nil {
			recorded = append(recorded, f.Payload()...)
		}
		f.SetPayload(recorded)
	}
	scramble := func(f *can.Frame) {
		for i := range f.Payload() {
			f.Data[i] = byte(random.Uint32())
		}
	}
	careless := func(f *can.Frame) { speed.Put(f.Payload(), speed.Uint(f.Payload())^1) }
	db, err := dbc.Parse("paged.dbc", []byte(pagedDBC), nil)
	if err != nil {
		t.Fatal(err)
	}
	rig.Expect(t, rig.Learn(t, model.Options{Database: database.Of(db), Detectors: []string{"structure"}}, drive(1, 90*s)),
		rig.Case{Name: "clean", Traffic: clean},
		rig.Case{Name: "lost frames", Traffic: clean.Edit(0, 20*s, func(*can.Frame) bool { return random.IntN(4) > 0 })},
		rig.Case{Name: "one garbled frame", Traffic: edit(message.ID, 20*ms, careless)},
		rig.Case{Name: "placeholders", Traffic: edit(message.ID, s, func(f *can.Frame) { f.SetPayload([]byte{255, 255, 255, 255, 255, 255, 255, 255}) })},
		rig.Case{Name: "a new state", Traffic: edit(plain, 5*s, func(f *can.Frame) { f.SetPayload([]byte{1, 2, 3, 255, 255, 6, 7, 8}) })},
		rig.Case{Name: "a value that starts to move", Traffic: edit(plain, 5*s, func(f *can.Frame) { f.Data[0], f.Data[1] = byte(random.Uint32()), 3 })},
		rig.Case{Name: "one short frame", Traffic: edit(plain, 20*ms, func(f *can.Frame) { f.Len = 3 })},
		rig.Case{Name: "short frames", Traffic: edit(plain, s, func(f *can.Frame) { f.Len = 3 }), Want: []string{"alert anomaly 123"}},
		rig.Case{Name: "wrong checksums", Traffic: edit(message.ID, s, careless), Want: []string{"alert masquerade 0D4"}},
		rig.Case{Name: "a counter that sticks", Traffic: edit(message.ID, s, stuck), Want: []string{"alert masquerade 0D4"}},
		rig.Case{Name: "random payloads", Traffic: edit(plain, s, scramble), Want: []string{"alert fuzzing 123"}},
		rig.Case{Name: "random pages", Traffic: edit(paged, s, scramble), Want: []string{"alert fuzzing 234"}},
	)
}
