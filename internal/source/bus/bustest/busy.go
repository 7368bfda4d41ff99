package bustest

import (
	"iter"
	"time"

	"github.com/canwarden/canwarden/can"
	"github.com/canwarden/canwarden/internal/lab/sim"
	"github.com/canwarden/canwarden/internal/source/format/candump"
)

// Busy yields a bus with at least rate frames a second: the simulated car
// several times over, each copy on IDs of its own. Each frame is valid until the next.
func Busy(rate int, d time.Duration) iter.Seq[*can.Frame] {
	const carRate = 720
	return func(yield func(*can.Frame) bool) {
		for f := range sim.Frames(1, d) {
			twin := *f
			for n := range (rate + carRate - 1) / carRate {
				twin.ID = can.ExtendedID(uint32(n)<<12 | f.ID.Number())
				if !yield(&twin) {
					return
				}
			}
		}
	}
}

// BusyLog returns the frames of [Busy] as a candump log.
func BusyLog(rate int, d time.Duration) (log []byte) {
	for f := range Busy(rate, d) {
		log = candump.Append(log, f)
	}
	return log
}
