package discover

import (
	"math"
	"math/rand/v2"
	"testing"

	"github.com/canwarden/canwarden/can"
	"github.com/canwarden/canwarden/internal/vehicle/signal"
	"github.com/canwarden/canwarden/internal/vehicle/trainset"
)

const (
	testID = can.ID(0x123)
	period = 10_000_000
)

// record returns a track of frames that fill writes, one each period.
func record(frames, length int, fill func(i int, data []byte)) []*trainset.Track {
	track := &trainset.Track{}
	for i := range frames {
		data := make([]byte, length)
		fill(i, data)
		track.Append(int64(i)*period, data)
	}
	return []*trainset.Track{track}
}

// wave returns a quantity that wanders smoothly between low and high, with a little noise.
func wave(seed uint64, low, high float64) func(i int) uint64 {
	rng := rand.New(rand.NewPCG(seed, 1))
	slow, fast, phase := 300+300*rng.Float64(), 70+60*rng.Float64(), 6*rng.Float64()
	return func(i int) uint64 {
		x := 0.5 + 0.4*math.Sin(float64(i)/slow+phase) + 0.09*math.Sin(float64(i)/fast) + 0.0005*rng.NormFloat64()
		return uint64(int64(math.Round(low + (high-low)*x)))
	}
}

func little(start, width int) signal.Field { return signal.Field{Start: start, Bits: width} }
func big(start, width int) signal.Field {
	return signal.Field{Start: start, Bits: width, BigEndian: true}
}

func signed(f signal.Field) signal.Field {
	f.Signed = true
	return f
}

// expect returns the signal that has just this field and kind.
func expect(t *testing.T, found []signal.Signal, field signal.Field, kind signal.Kind) signal.Signal {
	t.Helper()
	for _, s := range found {
		if s.Field == field && s.Kind == kind {
			return s
		}
	}
	for _, s := range found {
		t.Logf("found %s %+v %v", s.Kind, s.Field, s.When)
	}
	t.Fatalf("no %s signal at %+v", kind, field)
	return signal.Signal{}
}
