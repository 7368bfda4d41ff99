// Package decode writes the physical values that a database finds in the frames of logs.
package decode

import (
	"context"
	"slices"

	"github.com/canwarden/canwarden/can"
	"github.com/canwarden/canwarden/canlog"
	"github.com/canwarden/canwarden/internal/vehicle/database"
	"github.com/canwarden/canwarden/internal/vehicle/signal"
	"github.com/canwarden/canwarden/internal/vehicle/signal/dbc"
)

// Totals tells what became of the data frames.
type Totals struct {
	Decoded int
	// Unknown counts the frames that the database has no message for, and Short those
	// with fewer bytes than their message.
	Unknown, Short int
	// Buses lists those of all frames.
	Buses []string
}

// Options choose what to decode of one log.
type Options struct {
	// Name is what the output calls the log.
	Name string
	// Keep sees every frame, in order, and tells whether to decode it.
	Keep func(f *can.Frame) bool
	// Prompt passes on each frame at once, for a log that is a live pipe.
	Prompt bool
}

// record is the values of one frame.
type record struct {
	log     string
	frame   *can.Frame
	message *dbc.Message
	values  []value
}

// value is a signal, and the bytes from which its bits count.
type value struct {
	*signal.Signal
	data []byte
}

func (v value) physical() float64 { return v.Physical(v.Raw(v.data)) }

func (v value) label() string {
	if v.Labels == nil || v.Float {
		return ""
	}
	return v.Labels[v.Int(v.data)]
}

// Into decodes all of a log into out.
func Into(ctx context.Context, out Writer, log *canlog.Reader, db *database.Set, opts Options) (totals Totals, err error) {
	r := &record{log: opts.Name, frame: log.Frame()}
	for frames := 0; err == nil && log.Next(); frames++ {
		if frames%1024 == 0 || opts.Prompt {
			err = ctx.Err()
		}
		f := log.Frame()
		if !slices.Contains(totals.Buses, f.Bus) {
			totals.Buses = append(totals.Buses, f.Bus)
		}
		if !opts.Keep(f) || !f.IsData() || err != nil {
			continue
		}
		if r.message = db.Lookup(f.Bus, f.ID); r.message == nil {
			totals.Unknown++
			continue
		}
		totals.Decoded++
		if int(f.Len) < r.message.Length && r.message.Container == nil {
			totals.Short++
		}
		if err = r.writeTo(out); err == nil && opts.Prompt {
			err = out.flush()
		}
	}
	if err == nil {
		err = log.Err()
	}
	return totals, err
}

// writeTo finds the frame's values and writes them.
func (r *record) writeTo(out Writer) error {
	r.values = r.values[:0]
	if r.message.Container == nil {
		r.collect(r.message, r.frame.Payload())
		return out.write(r)
	}
	var parts []*dbc.Message
	for part, data := range r.message.Container.Split(r.frame.Payload()) {
		// A record has each signal once, so a part that comes again begins another.
		if slices.Contains(parts, part) {
			if err := out.write(r); err != nil {
				return err
			}
			r.values, parts = r.values[:0], parts[:0]
		}
		parts = append(parts, part)
		r.collect(part, data)
	}
	return out.write(r)
}

func (r *record) collect(m *dbc.Message, data []byte) {
	for i := range m.Signals {
		if s := &m.Signals[i]; s.In(data) {
			r.values = append(r.values, value{s, data})
		}
	}
}
