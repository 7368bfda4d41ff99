package main

import (
	"time"

	"github.com/canwarden/canwarden/can"
	"github.com/canwarden/canwarden/canlog"
	"github.com/canwarden/canwarden/internal/lab/tape"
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

func (g growth) write(path string, drive *tape.Tape) error {
	out, err := canlog.Create(path, canlog.WriteOptions{Format: "candump"})
	if err != nil {
		return err
	}
	defer out.Discard()
	payloads := map[can.ID][][]byte{}
	for i := range drive.Len() {
		payloads[drive.ID(i)] = append(payloads[drive.ID(i)], drive.Payload(i))
	}
	for repeat := range int64(g.repeats) {
		sent := map[can.ID]int{}
		for i := range drive.Len() {
			id := drive.ID(i)
			for alias := range g.ids {
				f := g.frame(payloads[id], sent[id], alias)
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

// frame returns the nth frame of one alias of a message.
func (g growth) frame(payloads [][]byte, n, alias int) can.Frame {
	f := can.Frame{Bus: "can0", Len: keptBytes}
	if g.payloads > 1 {
		f.Flags, f.Len = can.FD, can.MaxLen
	}
	for part := range g.payloads {
		ahead := (alias + part) * len(payloads) / (g.ids * g.payloads)
		copy(f.Data[part*keptBytes:][:keptBytes], payloads[(n+ahead)%len(payloads)])
	}
	return f
}
