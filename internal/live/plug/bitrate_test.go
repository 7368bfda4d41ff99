package plug

import (
	"testing"
	"testing/synctest"
	"time"

	"github.com/canwarden/canwarden/can"
	"github.com/canwarden/canwarden/internal/source/bus/bustest"
)

// withMCP2515 is a car behind a controller that hands over garbled frames at a wrong rate.
func withMCP2515(v *bustest.Vehicle, bitrate int) *bustest.Vehicle {
	v.Setting.Bitrate, v.Unchecked = bitrate, true
	return v
}

func TestGarbledFramesDoNotProveARate(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		start(t, t.TempDir(), withMCP2515(car(1), 250_000)).after(8*time.Second, "runs at 250,000 bit/s\n")

		folder := learned(t, withMCP2515(car(1), 500_000))
		r := start(t, folder, withMCP2515(car(2), 500_000))
		r.after(time.Second, "runs at 500,000 bit/s\n")
		r.end()
		start(t, folder, withMCP2515(otherMake(3), 125_000)).after(8*time.Second, "runs at 125,000 bit/s\n")
	})
}

func TestABusThatFallsAsleepDuringTheSearchDecidesNothing(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		v := withMCP2515(car(1), 125_000)
		r := start(t, t.TempDir(), v)
		time.Sleep(700 * time.Millisecond)
		v.Sleep(true)
		r.after(30*time.Second, "!runs at")
		v.Sleep(false)
		r.after(10*time.Second, "runs at 125,000 bit/s\n")
	})
}

func TestABusWithOnlySlowMessagesIsFound(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		v := car(1)
		v.Setting.Bitrate = 250_000
		last := map[can.ID]int64{}
		v.Alter = func(f *can.Frame) {
			if f.Time-last[f.ID] < int64(time.Second) {
				f.Flags = can.Remote
			} else {
				last[f.ID] = f.Time
			}
		}
		start(t, t.TempDir(), v).after(100*time.Second, "runs at 250,000 bit/s\n")
	})
}

func TestTheSameTrafficAtALaterRateDoesNotWin(t *testing.T) {
	sampleOf := func(first can.ID, counts ...int) sample {
		s := sample{counts: map[message]int{}}
		for i, count := range counts {
			s.counts[message{first + can.ID(i), 8}] = count
		}
		return s
	}
	earlier, same, other := sampleOf(0x100, 50, 25, 2), sampleOf(0x100, 50, 25, 3), sampleOf(0x200, 50, 25, 3)
	if same.beats(earlier) || !other.beats(earlier) {
		t.Errorf("the same traffic wins: %v; other traffic wins: %v", same.beats(earlier), other.beats(earlier))
	}
}
