// Package convert copies frames from one log to another, filtered and sorted.
package convert

import (
	"cmp"
	"context"
	"fmt"
	"slices"

	"github.com/canwarden/canwarden/can"
	"github.com/canwarden/canwarden/canlog"
	"github.com/canwarden/canwarden/internal/support/words"
)

// Options choose the frames. An empty list keeps all.
type Options struct {
	Buses []string
	IDs   []can.ID
	// During sees the time of every frame, after sorting, and says whether to keep it.
	During func(ns int64) bool
	Sort   bool
}

// Counts are those of frames.
type Counts struct{ Read, Written int }

const (
	// maxSorted is two hours of a busy bus, which takes 2.5 GB at the peak.
	maxSorted = 20_000_000
	// checkEvery is how many frames pass between looks at the context.
	checkEvery = 4096
)

type copier struct {
	Options
	Counts
	out *canlog.Writer
}

// Copy writes the chosen frames of in to out, and closes neither.
func Copy(ctx context.Context, out *canlog.Writer, in *canlog.Reader, opts Options) (Counts, error) {
	c := copier{Options: opts, out: out}
	var held sortBuffer
	for in.Next() {
		if c.Read++; c.Read%checkEvery == 0 && ctx.Err() != nil {
			return c.Counts, ctx.Err()
		}
		if !opts.Sort {
			if err := c.write(in.Frame(), in.Label(), in.AttackName()); err != nil {
				return c.Counts, err
			}
		} else if held.add(in); c.Read > maxSorted {
			return c.Counts, fmt.Errorf("--sort takes %s frames at most; split the log first, with --bus or --ids", words.Int(maxSorted))
		}
	}
	err := cmp.Or(ctx.Err(), in.Err())
	if err == nil {
		err = held.drain(c.write)
	}
	return c.Counts, err
}

func (c *copier) write(f *can.Frame, label canlog.Label, attack string) error {
	if c.During != nil && !c.During(f.Time) ||
		len(c.Buses) > 0 && !slices.Contains(c.Buses, f.Bus) ||
		len(c.IDs) > 0 && (f.Flags&can.Error != 0 || !slices.Contains(c.IDs, f.ID)) {
		return nil
	}
	c.Written++
	return c.out.WriteLabelled(f, label, attack)
}
