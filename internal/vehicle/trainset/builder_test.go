package trainset

import (
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/canwarden/canwarden/can"
	"github.com/canwarden/canwarden/internal/support/testenv"
)

func TestLimits(t *testing.T) {
	testenv.Capped(t, 150, func() {
		for want, c := range map[string]struct {
			most  int
			frame func(i int) can.Frame
		}{
			"more than 4096 different IDs": {MaxMessages, func(i int) can.Frame { return can.Frame{ID: can.ExtendedID(uint32(i))} }},
			"more than 64 buses":           {MaxBuses, func(i int) can.Frame { return can.Frame{Bus: strconv.Itoa(i)} }},
			"more than 2000 times":         {MaxDrives, func(i int) can.Frame { return can.Frame{Time: int64(i) * 2 * Sleep, ID: can.ID(i % 100)} }},
			"centuries away":               {1, func(i int) can.Frame { return can.Frame{Time: 5<<60 - 1 + int64(i)} }},
		} {
			b := NewBuilder()
			b.Begin("drive.log")
			for i := range c.most {
				if err := b.Add(new(c.frame(i))); err != nil {
					t.Fatalf("frame %d of %d: %v", i+1, c.most, err)
				}
			}
			b.Set()
			if err := b.Add(new(c.frame(c.most))); err == nil || !strings.HasPrefix(err.Error(), "drive.log: ") || !strings.Contains(err.Error(), want) {
				t.Errorf("error %v, want %q", err, want)
			}
		}
	})
}

// The last frames of the limit are added here, and all of them by bench/scale -most.
func TestFramesAreHeldTightlyUpToTheLimit(t *testing.T) {
	const last = 2_000_000
	testenv.Capped(t, 200, func() {
		b := &Builder{frames: MaxFrames - last}
		for i := range last {
			if err := b.Add(&can.Frame{Time: int64(i), ID: can.ID(i % 100), Len: 8}); err != nil {
				t.Fatal(err)
			}
		}
		if err := b.Add(&can.Frame{Time: last}); err == nil || !strings.Contains(err.Error(), "more than 70 million frames") {
			t.Errorf("error %v", err)
		}
	})
}

func TestFramesComeBackInOrder(t *testing.T) {
	sent := []can.Frame{{Time: 1, ID: 7, Len: 2, Data: [64]byte{1, 2}}, {Time: 2, ID: 3}, {Time: 3, ID: 7, Len: 12, Data: [64]byte{11: 9}}}
	b := NewBuilder()
	for i := range sent {
		if err := b.Add(&sent[i]); err != nil {
			t.Fatal(err)
		}
	}
	set := b.Set()
	var got []can.Frame
	for message, i := range set.Drives[0].Frames() {
		track := &set.Drives[0].Tracks[message]
		f := can.Frame{Time: track.Times[i], ID: set.Messages[message].ID}
		f.SetPayload(track.Payload(i))
		got = append(got, f)
	}
	if !slices.Equal(got, sent) {
		t.Errorf("got %v", got)
	}
}
