//go:build !nofleet && !nohub

package systemtest

import (
	"bytes"
	"cmp"
	"context"
	"slices"
	"sync"
	"time"

	"github.com/canwarden/canwarden/can"
	"github.com/canwarden/canwarden/internal/lab/sim"
	"github.com/canwarden/canwarden/internal/pipeline/model"
	"github.com/canwarden/canwarden/internal/source/format/candump"
	"github.com/canwarden/canwarden/internal/vehicle/trainset"
)

// The models of the simulated car, learned from two drives, and of another vehicle.
var (
	carModel     = sync.OnceValue(func() []byte { return learn(sim.Drive(1, 3*time.Minute)) })
	betterModel  = sync.OnceValue(func() []byte { return learn(sim.Drive(2, 90*time.Second)) })
	foreignModel = sync.OnceValue(func() []byte {
		frames := sim.Drive(3, 30*time.Second)
		for i := range frames {
			frames[i].ID = can.ExtendedID(frames[i].ID.Number() << 8)
		}
		return learn(frames)
	})
)

func learn(frames []can.Frame) []byte {
	b := trainset.NewBuilder()
	b.Begin("drive")
	for i := range frames {
		check(b.Add(&frames[i]))
	}
	var file bytes.Buffer
	check(must(model.Learn(context.Background(), b.Set(), model.Options{})).Write(&file))
	return file.Bytes()
}

// drive returns a log in which the wheel speeds are injected for a second, so many times.
func drive(seed uint64, attacks int) []byte {
	const spacing = 15 * time.Second
	frames := sim.Drive(seed, time.Duration(attacks+1)*spacing)
	for _, f := range frames {
		if at := time.Duration(f.Time - frames[0].Time); f.ID == 0xD0 && at > spacing && at%spacing < time.Second && int(at/spacing) <= attacks {
			f.Time += int64(2 * time.Millisecond)
			frames = append(frames, f)
		}
	}
	return asLog(frames)
}

func asLog(frames []can.Frame) []byte {
	slices.SortStableFunc(frames, func(a, b can.Frame) int { return cmp.Compare(a.Time, b.Time) })
	var log []byte
	for i := range frames {
		log = candump.Append(log, &frames[i])
	}
	return log
}
