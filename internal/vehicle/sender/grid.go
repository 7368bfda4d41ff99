package sender

import (
	"time"

	"github.com/canwarden/canwarden/internal/vehicle/trainset"
)

const (
	// Stamps lie on a grid if those of all messages together have this focus on it.
	// A few ECUs whose schedules meet by chance have less.
	gridFocus = 0.99
	// About this many frames of each message are looked at.
	gridFrames = 32
)

// timerSteps are the steps of common timers, the longest first. 15.625 ms is that of Windows.
var timerSteps = []time.Duration{
	20 * time.Millisecond, 15625 * time.Microsecond, 10 * time.Millisecond,
	5 * time.Millisecond, 4 * time.Millisecond, 2 * time.Millisecond, time.Millisecond,
}

// stampGrid returns the step in nanoseconds with which a logger stamped the drive, or 0 if it is under a millisecond.
func stampGrid(drive *trainset.Drive, messages []Message) float64 {
	for _, grid := range timerSteps {
		phase := NewPhase(int64(grid))
		for _, message := range messages {
			times := drive.Tracks[message.Index].Times
			for i := 0; i < len(times); i += len(times)/gridFrames + 1 {
				phase.Add(times[i])
			}
		}
		if phase.Take().Focus >= gridFocus {
			return float64(grid)
		}
	}
	return 0
}
