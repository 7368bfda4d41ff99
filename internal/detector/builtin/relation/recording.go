package relation

import (
	"context"
	"sync"

	"github.com/canwarden/canwarden/internal/detector"
	"github.com/canwarden/canwarden/internal/detector/feed"
)

// recording is the table of learning.
type recording struct {
	samples
	rows int
	// of tells what each column holds.
	of []column
}

// record samples the learning drives just as the detector will sample a log, and puts them after the past.
func record(ctx context.Context, training *detector.Training, columns []column, past *history) (*recording, error) {
	replay := feed.New(training.Catalog)
	r := &recorder{sampler: newSampler(replay.Scene(), columns), table: &recording{samples: samples{wrap: -1}, rows: past.Rows, of: columns}}
	for i := range columns {
		r.table.columns = append(r.table.columns, past.valuesOf(&columns[i]))
	}
	r.pad()
	replay.Add(r)
	return r.table, replay.ReplayAll(ctx, training.Drives)
}

// part returns the first so many columns, from a row on.
func (r *recording) part(columns, firstRow int) *recording {
	part := &recording{samples: samples{wrap: -1}, rows: r.rows - firstRow, of: r.of[:columns]}
	for _, values := range r.columns[:columns] {
		part.columns = append(part.columns, values[firstRow:])
	}
	return part
}

// history leaves out the magnitudes, which follow from their signals.
func (r *recording) history(holds extent) *history {
	h := &history{Rows: r.rows, Holds: holds}
	for i := range r.of {
		if !r.of[i].Magnitude {
			h.Profiles = append(h.Profiles, r.of[i].Profile)
			h.values = append(h.values, r.columns[i])
		}
	}
	return h
}

// fitters returns a pool of *fitter for the table.
func (r *recording) fitters() *sync.Pool {
	return &sync.Pool{New: func() any { return newFitter(&r.samples, r.rows) }}
}

// recorder fills the table, through the same sampler as the detector.
type recorder struct {
	*sampler
	table *recording
}

func (r *recorder) Observe(*detector.Frame) {}

func (r *recorder) Tick(now int64) {
	if now%sampleInterval == 0 {
		r.addRow()
		r.read(now, r.table.columns, r.table.rows-1)
	}
}

// Interrupt keeps windows from reaching across two drives.
func (r *recorder) Interrupt(b detector.Break) {
	if b.Cause == detector.Restart {
		r.pad()
	}
}

func (r *recorder) pad() {
	for range reach {
		r.addRow()
	}
}

func (r *recorder) addRow() {
	r.table.rows++
	for i := range r.table.columns {
		r.table.columns[i] = append(r.table.columns[i], unknown)
	}
}
