package batch

import (
	"os"
	"runtime/debug"
)

// MuchTraffic is the number of frames from which the traffic takes more memory than the rest of learning.
const MuchTraffic = 1_000_000

// CollectOften saves a third of the memory that much traffic takes. That costs
// little, since traffic has no pointers to follow. It affects the whole process.
func CollectOften() (undo func()) {
	if os.Getenv("GOGC") != "" {
		return func() {}
	}
	usual := debug.SetGCPercent(25)
	return func() { debug.SetGCPercent(usual) }
}
