package trainset

import "time"

const (
	// Sleep is the silence after which a bus starts afresh. It is several times
	// the slowest common period of 1 s, so no running vehicle is that quiet.
	Sleep = int64(5 * time.Second)
	// maxStepBack is the disorder that a logger's queues can cause on one bus.
	// Anything more is a clock being set, or logs that were joined.
	maxStepBack = int64(50 * time.Millisecond)
	// maxSkew is how far one bus of a log may trail another: loggers write
	// each channel's buffer in turn.
	maxSkew = int64(2 * time.Second)
)

// Jumped reports whether a frame at time t ends a drive. now is the latest
// time on any bus, and last the latest on the frame's own.
func Jumped(t, now, last int64) bool {
	return t-now > Sleep || now-t > maxSkew || last-t > maxStepBack
}

// ValidTime reports whether t lies between the years 1934 and 2152, where
// differences of times cannot overflow.
func ValidTime(t int64) bool { return t > -1<<60 && t < 5<<60 }
