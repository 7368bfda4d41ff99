// Package wire knows the two things about the physical bus that simulated
// traffic must respect: how long a frame takes, and who wins arbitration.
package wire

import (
	"cmp"

	"github.com/canwarden/canwarden/can"
)

// DefaultBitrate is that of most powertrain buses, in bits per second.
const DefaultBitrate = 500_000

const (
	// Bits of a classic frame beside its payload, with the space that follows it.
	standardOverhead = 47
	extendedOverhead = 67
	// CAN FD adds control bits and a longer CRC.
	fdOverhead = 14
	// The usual ratio of the data phase's bit rate to that of arbitration.
	fdSpeedup = 4
)

// Duration returns the nanoseconds for which f occupies the bus. Stuff bits are
// left out, so two recorded frames are never closer than this on the wire.
func Duration(f *can.Frame, bitrate int) int64 {
	slow, data := standardOverhead, 8*len(f.Payload())
	if f.ID.Extended() {
		slow = extendedOverhead
	}
	if f.Flags&can.FD != 0 {
		data += fdOverhead
	}
	if f.Flags&can.BitRateSwitch != 0 {
		data /= fdSpeedup
	}
	return int64(slow+data) * 1e9 / int64(bitrate)
}

// Compare is negative if a wins arbitration against b.
func Compare(a, b can.ID) int { return cmp.Compare(rank(a), rank(b)) }

// rank orders IDs as their bits go out: the first 11, the mark of the extended
// form, which is recessive, and the other 18.
func rank(id can.ID) uint32 {
	if n := id.Number(); id.Extended() {
		return n>>18<<19 | 1<<18 | n&(1<<18-1)
	}
	return id.Number() << 19
}
