package attackfile

import (
	"hash/crc32"
	"slices"

	"github.com/canwarden/canwarden/can"
)

// MaxBuses is above the channel count of any logger.
const MaxBuses = 256

// Log sums up a log's frames, to tell whether a [File] is about it. The zero value has seen none.
type Log struct {
	frames int
	// digest is the CRC-32 of the data frames' payloads, which every format keeps as they are.
	digest                  uint32
	first, earliest, latest int64
	// buses are in the order of their first frames.
	buses []string
}

// Add takes the next frame.
func (l *Log) Add(f *can.Frame) {
	l.frames++
	if l.frames == 1 {
		l.first, l.earliest, l.latest = f.Time, f.Time, f.Time
	}
	l.earliest, l.latest = min(l.earliest, f.Time), max(l.latest, f.Time)
	if f.IsData() {
		l.digest = crc32.Update(l.digest, crc32.IEEETable, f.Payload())
	}
	if len(l.buses) < MaxBuses && !slices.Contains(l.buses, f.Bus) {
		l.buses = append(l.buses, f.Bus)
	}
}
