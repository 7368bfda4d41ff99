package main

import (
	"time"

	"github.com/canwarden/canwarden/can"
	"github.com/canwarden/canwarden/canlog"
	"github.com/canwarden/canwarden/internal/lab/tape"
	"github.com/canwarden/canwarden/internal/vehicle/catalog"
	"github.com/canwarden/canwarden/internal/vehicle/signal"
)

const (
	// Every job keeps this much of each payload, so that ten fit in a CAN FD frame.
	keptBytes = 6
	// pause separates two repeats, as parking the vehicle would.
	pause = int64(10 * time.Second)
)

// growth makes a larger job from a drive: it is driven several times, each
// message is sent under several IDs, or each frame carries several payloads.
// Every copy plays another part of the drive, so that no signal is a mere repeat.
type growth struct {
	name                   string
	repeats, ids, payloads int
}

var growths = []growth{{"base", 1, 1, 1}, {"frames", 10, 1, 1}, {"ids", 1, 10, 1}, {"signals", 1, 1, 10}}

// write needs the catalogue of the base job if it packs several payloads.
func (g growth) write(path string, drive *tape.Tape, base *catalog.Catalog) error {
	out, err := canlog.Create(path, canlog.WriteOptions{Format: "candump"})
	if err != nil {
		return err
	}
	defer out.Discard()
	payloads := map[can.ID][][]byte{}
	for i := range drive.Len() {
		payloads[drive.ID(i)] = append(payloads[drive.ID(i)], drive.Payload(i))
	}
	guards := guardBits(base)
	for repeat := range int64(g.repeats) {
		sent := map[can.ID]int{}
		for i := range drive.Len() {
			id := drive.ID(i)
			for alias := range g.ids {
				f := g.frame(payloads[id], guards[id.Number()], sent[id], alias)
				f.Time, f.ID = drive.Time(i)+repeat*(drive.End()-drive.Start()+pause), can.ExtendedID(id.Number()+uint32(alias)<<12)
				if err := out.Write(&f); err != nil {
					return err
				}
			}
			sent[id]++
		}
	}
	return out.Close()
}

// guardBits returns the counters and checksums of each ID.
func guardBits(base *catalog.Catalog) map[uint32]uint64 {
	bits := map[uint32]uint64{}
	for i := 0; base != nil && i < len(base.Signals); i++ {
		if s := &base.Signals[i]; s.Kind == signal.KindCounter || s.Kind == signal.KindChecksum {
			bits[base.Messages[s.Message].ID.Number()] |= s.Mask()[0]
		}
	}
	return bits
}

// frame returns the nth frame of one alias of a message. Like a real one, it has its guard bits only once.
func (g growth) frame(payloads [][]byte, guards uint64, n, alias int) can.Frame {
	f := can.Frame{Bus: "can0", Len: keptBytes}
	if g.payloads > 1 {
		f.Flags, f.Len = can.FD, can.MaxLen
	}
	for part := range g.payloads {
		ahead := (alias + part) * len(payloads) / (g.ids * g.payloads)
		kept := f.Data[part*keptBytes:][:keptBytes]
		copy(kept, payloads[(n+ahead)%len(payloads)])
		for i := 0; part > 0 && i < keptBytes; i++ {
			kept[i] &^= byte(guards >> (8 * i))
		}
	}
	return f
}
