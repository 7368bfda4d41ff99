package canlog

import "github.com/canwarden/canwarden/can"

// Label is what a data set says of a frame.
type Label uint8

// The numbers are those of the formats' own label, so that one converts to the other.

const (
	// Unlabelled is every frame of an ordinary log.
	Unlabelled Label = iota
	// Normal marks the vehicle's own traffic.
	Normal
	// Attack marks a frame that an attacker injected or altered.
	Attack
)

// String returns "unlabelled", "normal" or "attack".
func (l Label) String() string {
	switch l {
	case Normal:
		return "normal"
	case Attack:
		return "attack"
	}
	return "unlabelled"
}

// Interval is a stretch of attack, as the metadata beside a data set's log gives it.
type Interval struct {
	// Name is what the data set calls the attack.
	Name string
	// Start and End are nanoseconds on the clock of the frames, and both are inside.
	Start, End int64
	// IDs are the targets. An attack on no ID in particular has none.
	IDs []can.ID
}
