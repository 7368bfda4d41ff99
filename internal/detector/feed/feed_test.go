package feed_test

import (
	"fmt"
	"slices"
	"testing"
	"time"

	"github.com/canwarden/canwarden/can"
	"github.com/canwarden/canwarden/internal/detector"
	"github.com/canwarden/canwarden/internal/detector/feed"
	"github.com/canwarden/canwarden/internal/vehicle/catalog"
	"github.com/canwarden/canwarden/internal/vehicle/signal"
)

// diary writes down what a detector is told, with times in milliseconds.
type diary struct {
	entries []string
	ticks   int
}

func (d *diary) Tick(int64) { d.ticks++ }

func (d *diary) Observe(f *detector.Frame) {
	gap := f.Gap / 1e6
	if f.Gap < 0 {
		gap = -1
	}
	d.entries = append(d.entries, fmt.Sprintf("frame %d gap %d early %d", f.Time/1e6, gap, f.Early/1e6))
}

func (d *diary) Interrupt(b detector.Break) {
	d.entries = append(d.entries, [...]string{"hole", "loss", "restart"}[b.Cause])
}

func oneMessage(signals ...signal.Signal) *catalog.Catalog {
	cat := &catalog.Catalog{Buses: []catalog.Bus{{Pause: int64(50 * time.Millisecond)}}, Messages: []catalog.Message{{ID: 1}}}
	for i, s := range signals {
		s.Kind = signal.KindPhysical
		cat.Signals, cat.Messages[0].Signals = append(cat.Signals, catalog.Signal{Signal: s}), append(cat.Messages[0].Signals, i)
	}
	return cat
}

func TestBreaksFollowFromTheClock(t *testing.T) {
	const year = 365 * 24 * 3600 * 1000
	stream, d := feed.New(oneMessage()), &diary{}
	stream.Add(d)
	for _, ms := range []int64{1000, 1010, 1005, 1200, 1210, 500, year} {
		if ms == 1210 {
			stream.Lose(0)
		}
		stream.Observe(0, &can.Frame{Time: ms * 1e6, ID: 1}, 0)
	}
	want := []string{
		"frame 1000 gap -1 early 0", "frame 1010 gap 10 early 0", "frame 1010 gap 0 early 5", "hole", "frame 1200 gap 190 early 0",
		"loss", "frame 1210 gap 10 early 0", "restart", "frame 500 gap -1 early 0", "restart", fmt.Sprintf("frame %d gap -1 early 0", int64(year)),
	}
	// 21 ticks up to 1210 ms, and 5 s of them into the silence of a year.
	if !slices.Equal(d.entries, want) || d.ticks != 21+500 {
		t.Errorf("%d ticks, and %q", d.ticks, d.entries)
	}
}

func TestWantedSignalsAreDecodedWherePresent(t *testing.T) {
	onPage := func(n uint64) []signal.Condition {
		return []signal.Condition{{Field: signal.Field{Bits: 8}, Ranges: [][2]uint64{{n, n}}}}
	}
	stream := feed.New(oneMessage(
		signal.Signal{Field: signal.Field{Start: 80, Bits: 8}},
		signal.Signal{Field: signal.Field{Start: 15, Bits: 16, BigEndian: true, Signed: true}},
		signal.Signal{Field: signal.Field{Start: 24, Bits: 8}, When: onPage(1)},
		signal.Signal{Field: signal.Field{Start: 24, Bits: 4}, When: onPage(2)},
		signal.Signal{Field: signal.Field{Start: 32, Bits: 8}},
		signal.Signal{Field: signal.Field{Start: 0, Bits: 8}},
	))
	for _, index := range []int{0, 1, 2, 3, 4, 1} {
		stream.Scene().Want(index)
	}
	for i, payload := range [][]byte{{1, 0, 0, 0x21, 5, 0, 0, 0, 0, 0, 9, 0}, {2, 0xFF, 0xFE, 0x43}} {
		f := can.Frame{Time: int64(i), ID: 1}
		f.SetPayload(payload)
		stream.Observe(0, &f, 0)
	}
	if s := stream.Scene(); !slices.Equal(s.Values, []float64{9, -2, 0x21, 3, 5, 0}) || !slices.Equal(s.Stamps, []int64{0, 1, 0, 1, 0, detector.Never}) {
		t.Errorf("values %v at %v", s.Values, s.Stamps)
	}
}
