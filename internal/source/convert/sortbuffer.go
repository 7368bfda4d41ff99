package convert

import (
	"cmp"
	"slices"
	"unique"

	"github.com/canwarden/canwarden/can"
	"github.com/canwarden/canwarden/canlog"
)

// sortBuffer holds frames for sorting, in a third of the room that they would take whole.
type sortBuffer struct {
	frames   []piled
	payloads []byte
}

type piled struct {
	time    int64
	names   unique.Handle[names]
	payload uint32
	id      can.ID
	flags   can.Flags
	len     uint8
	label   canlog.Label
}

type names struct{ bus, attack string }

func (p *sortBuffer) add(in *canlog.Reader) {
	f := in.Frame()
	p.frames = append(p.frames, piled{
		time: f.Time, names: unique.Make(names{f.Bus, in.AttackName()}), payload: uint32(len(p.payloads)),
		id: f.ID, flags: f.Flags, len: f.Len, label: in.Label(),
	})
	p.payloads = append(p.payloads, f.Data[:f.Len]...)
}

// drain writes the frames in the order of time.
func (p *sortBuffer) drain(write func(*can.Frame, canlog.Label, string) error) error {
	byTime := func(a, b piled) int { return cmp.Compare(a.time, b.time) }
	direction := 0
	for i := 1; i < len(p.frames); i++ {
		direction += byTime(p.frames[i], p.frames[i-1])
	}
	if direction < 0 { // newest first, so frames of one time are reversed too
		slices.Reverse(p.frames)
	}
	slices.SortStableFunc(p.frames, byTime)
	var f can.Frame
	for _, held := range p.frames {
		f.Time, f.Bus, f.ID, f.Flags = held.time, held.names.Value().bus, held.id, held.flags
		f.SetPayload(p.payloads[held.payload:][:held.len])
		if err := write(&f, held.label, held.names.Value().attack); err != nil {
			return err
		}
	}
	return nil
}
