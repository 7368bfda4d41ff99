// Package blf reads and writes Vector's binary logs. After the file header
// come objects, each starting with "LOBJ". Nearly all are containers, whose
// unpacked contents join into a second stream of objects, the events.
package blf

import (
	"encoding/binary"
	"time"

	"github.com/canwarden/canwarden/internal/source/format"
	"github.com/canwarden/canwarden/internal/source/format/scan"
)

// Format is the binary log of CANalyzer and CANoe.
var Format = format.Format{
	Name: "blf", Title: "Vector BLF", Suffix: ".blf",
	Magic: []string{fileMagic}, NewDecoder: newDecoder, NewEncoder: newEncoder,
}

var le = binary.LittleEndian

const (
	fileMagic   = "LOGG"
	objectMagic = "LOBJ"
)

// Sizes, and offsets in the file header.
const (
	fileHeaderSize = 144
	atFileSize     = 16
	atStartTime    = 40
	atStopTime     = 56
	// baseSize holds an object's magic, header size, header version, size and type.
	baseSize = 16
	// eventHeaderSize adds the time and its unit; a container's adds its method and size.
	eventHeaderSize     = 32
	containerHeaderSize = 32
)

// Object types.
const (
	typeMessage     = 1
	typeError       = 2
	typeContainer   = 10
	typeDriverError = 31
	typeErrorExt    = 73
	typeMessage2    = 86
	typeOverrun     = 91
	typeFDMessage   = 100
	typeFDMessage64 = 101
	typeFDError64   = 104
)

const (
	methodStored = 0
	methodZlib   = 2

	unitTenMicros = 1
	unitNanos     = 2

	idExtended = 1 << 31
	flagRemote = 0x80
	// The CAN FD flags of typeFDMessage. typeFDMessage64 has them fd64Shift bits higher.
	flagFD            = 1
	flagBitRateSwitch = 2
	flagErrorPassive  = 4
	fd64Shift         = 12
	fd64Remote        = 0x10

	// busTypeCAN tells an overrun of a CAN driver from those of other buses.
	busTypeCAN = 1
	// passiveCount is the count of errors at which a controller turns error-passive.
	passiveCount = 128
)

// readSystemTime reads Windows' SYSTEMTIME, which is 0 if the log has no date.
func readSystemTime(data []byte) int64 {
	field := func(i int) int { return int(le.Uint16(data[2*i:])) }
	day, ok := scan.Date(field(0), field(1), field(3))
	if !ok {
		return 0
	}
	return day + (int64(field(4)*3600+field(5)*60+field(6))*1000+int64(field(7)))*1e6
}

func putSystemTime(data []byte, ns int64) {
	t := time.Unix(0, ns).UTC()
	for i, field := range []int{t.Year(), int(t.Month()), int(t.Weekday()), t.Day(), t.Hour(), t.Minute(), t.Second(), t.Nanosecond() / 1e6} {
		le.PutUint16(data[2*i:], uint16(field))
	}
}
