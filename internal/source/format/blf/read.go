package blf

import (
	"bytes"
	"errors"
	"fmt"

	"github.com/canwarden/canwarden/can"
	"github.com/canwarden/canwarden/internal/source/format"
	"github.com/canwarden/canwarden/internal/source/format/scan"
	"github.com/canwarden/canwarden/internal/source/format/vector"
)

type decoder struct {
	containers
	origin int64
	// events[next:] is unpacked and not yet read.
	events []byte
	next   int
}

func newDecoder(in format.Input) (format.Decoder, error) {
	header, err := in.Peek(atStopTime)
	if err != nil {
		return nil, err
	}
	size := le.Uint32(header[4:])
	if err := format.CheckBlock(uint64(size), 0); err != nil {
		return nil, err
	}
	d := &decoder{
		containers: containers{in: in, offset: int64(size), size: int64(le.Uint64(header[atFileSize:]))},
		origin:     readSystemTime(header[atStartTime:]),
	}
	_, err = in.Discard(int(size))
	return d, err
}

func (d *decoder) Decode(r *format.Record) error {
	for {
		object, err := d.nextEvent()
		if object == nil && err == nil {
			d.events, err = d.appendNext(d.events[:copy(d.events, d.events[d.next:])])
			d.next = 0
		} else if err == nil {
			if err = d.parseEvent(object, r); err == nil {
				return nil
			}
		}
		if err != nil && !errors.Is(err, format.ErrNoFrame) {
			return err
		}
	}
}

// nextEvent returns nil if the unpacked bytes do not hold a whole event.
func (d *decoder) nextEvent() ([]byte, error) {
	rest := d.events[d.next:]
	if len(rest) < baseSize {
		return nil, nil
	}
	if string(rest[:4]) != objectMagic {
		gap := bytes.Index(rest, []byte(objectMagic))
		if gap < 0 {
			gap = len(rest) - len(objectMagic)
		}
		if d.next += gap; gap > maxPadding {
			return nil, damage(d.offset, "stray bytes between events")
		}
		return d.nextEvent()
	}
	size := le.Uint32(rest[8:])
	if err := format.CheckBlock(uint64(size), d.offset); err != nil {
		return nil, err
	}
	if size < baseSize {
		d.next += baseSize
		return nil, damage(d.offset, "an event without a size")
	}
	if int(size) > len(rest) {
		return nil, nil
	}
	d.next += int(size)
	return rest[:size], nil
}

func damage(offset int64, what string) error {
	return format.Unreadable(fmt.Sprintf("near byte %d: %s", offset, what))
}

func (d *decoder) parseEvent(object []byte, r *format.Record) error {
	headerSize := int(le.Uint16(object[4:]))
	if headerSize < eventHeaderSize || headerSize > len(object) {
		return format.ErrNoFrame
	}
	body, ok := object[headerSize:], false
	switch kind := le.Uint32(object[12:]); kind {
	case typeMessage, typeMessage2:
		ok = parseMessage(body, &r.Frame)
	case typeFDMessage:
		ok = parseFDMessage(body, &r.Frame)
	case typeFDMessage64:
		ok = parseFDMessage64(body, headerSize, &r.Frame)
	case typeError, typeErrorExt, typeFDError64, typeDriverError, typeOverrun:
		if ok = parseFault(kind, body, &r.Frame); !ok {
			return format.ErrNoFrame
		}
	default:
		return format.ErrNoFrame
	}
	stamp := int64(le.Uint64(object[24:]))
	if le.Uint32(object[baseSize:]) == unitTenMicros {
		stamp *= 10_000
	}
	if r.Time = d.origin + stamp; !ok || r.Time > scan.MaxTime || r.Time < -scan.MaxTime {
		return damage(d.offset, "a frame that is too short, or has an impossible time or channel")
	}
	return nil
}

// parseFault reports false for news that is no fault, or is of another kind of bus.
func parseFault(kind uint32, event []byte, f *can.Frame) bool {
	var body [12]byte
	copy(body[:], event)
	fault, channel := format.BusError, body[0]
	switch kind {
	case typeErrorExt:
		fault = vector.Fault(le.Uint32(body[4:]), body[8])
	case typeFDError64:
		fault = vector.Fault(uint32(le.Uint16(body[4:])), body[3])
	case typeDriverError: // with the counts of errors in sending and receiving
		if fault = format.Passive; max(body[2], body[3]) < passiveCount {
			return false
		}
	case typeOverrun:
		if fault, channel = format.Overrun, body[4]; le.Uint32(body[:]) != busTypeCAN {
			return false
		}
	}
	format.SetFault(f, fault)
	f.Bus = format.Channel(channel)
	return true
}

func setID(f *can.Frame, word uint32) {
	f.ID = format.MarkedID(word&format.MaxID, word&idExtended != 0)
}

// parseMessage reads channel (2 bytes), flags, DLC, ID (4) and data (8).
func parseMessage(body []byte, f *can.Frame) bool {
	if len(body) < 16 {
		return false
	}
	setID(f, le.Uint32(body[4:]))
	f.Flags, f.Len = 0, min(body[3], format.ClassicLen)
	if body[2]&flagRemote != 0 {
		f.Flags = can.Remote
	}
	le.PutUint64(f.Data[:], le.Uint64(body[8:])&(1<<(8*f.Len)-1))
	return format.SetChannel(f, uint32(le.Uint16(body))) == nil
}

// parseFDMessage starts like parseMessage, then has FD flags at 13, the length at 14 and data at 20.
func parseFDMessage(body []byte, f *can.Frame) bool {
	if len(body) < 20 || !parseMessage(body, f) {
		return false
	}
	if f.Flags&can.Remote == 0 {
		setData(f, uint32(body[13]), body[14], body[20:])
	}
	return true
}

// parseFDMessage64 reads channel, DLC, length, the ID at 4, flags at 12, and
// data from 40 to the offset that byte 35 may give.
func parseFDMessage64(body []byte, headerSize int, f *can.Frame) bool {
	const atData = 40
	if len(body) < atData {
		return false
	}
	setID(f, le.Uint32(body[4:]))
	f.Bus = format.Channel(body[0])
	flags := le.Uint32(body[12:])
	if flags&fd64Remote != 0 {
		f.Flags, f.Len = can.Remote, min(body[1], format.ClassicLen)
		return true
	}
	if end := int(body[35]) - headerSize; end >= atData && end < len(body) {
		body = body[:end]
	}
	setData(f, flags>>fd64Shift, body[2], body[atData:])
	return true
}

// setData fills with zeros what data lacks of length.
func setData(f *can.Frame, fdFlags uint32, length uint8, data []byte) {
	f.SetPayload(data[:min(len(data), int(length))])
	if f.Len, f.Flags = min(length, can.MaxLen), 0; fdFlags&flagFD != 0 || length > format.ClassicLen {
		f.Flags = format.FDFlags(fdFlags&flagBitRateSwitch != 0, fdFlags&flagErrorPassive != 0)
	}
}
