package blf

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"slices"

	"github.com/klauspost/compress/zlib"

	"github.com/canwarden/canwarden/can"
	"github.com/canwarden/canwarden/internal/format"
	"github.com/canwarden/canwarden/internal/format/scan"
)

// maxPadding is the most that writers put between objects.
const maxPadding = 7

type decoder struct {
	in             format.Input
	offset, size   int64
	start          int64
	events, packed []byte
	// next is where the unread events begin.
	next     int
	inflater io.ReadCloser
	// end is what the file ended with, to be returned after the last event.
	end error
}

func newDecoder(in format.Input) (format.Decoder, error) {
	header, err := in.Peek(atStopTime)
	if err != nil {
		return nil, err
	}
	d := &decoder{in: in, size: int64(le.Uint64(header[atFileSize:])), start: readSystemTime(header[atStartTime:])}
	size := le.Uint32(header[4:])
	if err := format.CheckBlock(uint64(size), 0); err != nil {
		return nil, err
	}
	return d, d.skip(int(size))
}

func (d *decoder) skip(n int) error {
	n, err := d.in.Discard(n)
	d.offset += int64(n)
	return err
}

func (d *decoder) Decode(r *format.Record) error {
	for {
		object, err := d.nextEvent()
		if object == nil && err == nil {
			err = d.fill()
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
			return nil, d.damage("stray bytes between events")
		}
		return d.nextEvent()
	}
	size := le.Uint32(rest[8:])
	if err := format.CheckBlock(uint64(size), d.offset); err != nil {
		return nil, err
	}
	if size < baseSize {
		d.next += baseSize
		return nil, d.damage("an event without a size")
	}
	if int(size) > len(rest) {
		return nil, nil
	}
	d.next += int(size)
	return rest[:size], nil
}

func (d *decoder) damage(what string) error {
	return format.Unreadable(fmt.Sprintf("before byte %d: %s", d.offset, what))
}

// fill adds the contents of the file's next object to the events.
func (d *decoder) fill() error {
	d.events, d.next = d.events[:copy(d.events, d.events[d.next:])], 0
	if d.end != nil {
		if errors.Is(d.end, io.EOF) && (d.offset+maxPadding < d.size || bytes.Contains(d.events, []byte(objectMagic))) {
			return io.ErrUnexpectedEOF
		}
		return d.end
	}
	size, err := d.findObject()
	if err != nil || d.end != nil {
		return err
	}
	d.packed = slices.Grow(d.packed[:0], size)[:size]
	n, err := io.ReadFull(d.in, d.packed)
	object := d.packed[:n]
	d.offset, d.end = d.offset+int64(n), err
	switch {
	case le.Uint32(object[12:]) != typeContainer: // old versions have no containers
		d.events = append(d.events, object...)
	case n < containerHeaderSize:
	case le.Uint16(object[baseSize:]) == methodStored:
		d.events = append(d.events, object[containerHeaderSize:]...)
	default:
		return d.inflate(object)
	}
	return nil
}

// findObject moves to the file's next object and returns its size, or sets d.end.
func (d *decoder) findObject() (int, error) {
	for stray := 0; ; {
		header, err := d.in.Peek(baseSize)
		if err != nil {
			if d.end = err; errors.Is(err, io.EOF) && stray+len(bytes.Trim(header, "\x00")) > 0 {
				d.end = io.ErrUnexpectedEOF
			}
			d.offset += int64(len(header))
			return 0, nil
		}
		if size := le.Uint32(header[8:]); string(header[:4]) == objectMagic && size >= baseSize {
			if stray > maxPadding {
				d.events = d.events[:0]
				return 0, d.damage("stray bytes between containers")
			}
			return int(size), format.CheckBlock(uint64(size), d.offset)
		}
		if header[0] != 0 {
			stray++
		}
		_ = d.skip(1) // it has been peeked at
	}
}

func (d *decoder) inflate(container []byte) error {
	size := le.Uint32(container[baseSize+8:])
	if err := format.CheckBlock(uint64(size), d.offset-int64(len(container))); err != nil {
		return err
	}
	var err error
	packed := bytes.NewReader(container[containerHeaderSize:])
	if reused, ok := d.inflater.(zlib.Resetter); ok {
		err = reused.Reset(packed, nil)
	} else {
		d.inflater, err = zlib.NewReader(packed)
	}
	// Some writers understate the size, so only the limit bounds the reading.
	events := bytes.NewBuffer(d.events)
	if err == nil {
		_, err = events.ReadFrom(io.LimitReader(d.inflater, format.MaxBlock+1))
	}
	if err := format.CheckBlock(uint64(events.Len()-len(d.events)), d.offset-int64(len(container))); err != nil {
		return err
	}
	if d.events = events.Bytes(); err != nil && d.end == nil {
		d.events = d.events[:0]
		return d.damage("a container that cannot be unpacked, with all its frames")
	}
	return nil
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
	case typeError, typeErrorExt, typeFDError64:
		if ok = len(body) > 0; ok {
			format.SetBusError(&r.Frame)
			r.Bus = format.Channel(uint32(body[0]))
		}
	default:
		return format.ErrNoFrame
	}
	stamp := int64(le.Uint64(object[24:]))
	if le.Uint32(object[baseSize:]) == unitTenMicros {
		stamp *= 10_000
	}
	if r.Time = d.start + stamp; !ok || r.Time > scan.MaxTime || r.Time < -scan.MaxTime {
		return d.damage("a frame that is too short, or has an impossible time")
	}
	return nil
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
	f.Bus, f.Flags, f.Len = format.Channel(uint32(le.Uint16(body))), 0, min(body[3], format.ClassicLen)
	if body[2]&flagRemote != 0 {
		f.Flags = can.Remote
	}
	le.PutUint64(f.Data[:], le.Uint64(body[8:])&(1<<(8*f.Len)-1))
	return true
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
	f.Bus = format.Channel(uint32(body[0]))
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
