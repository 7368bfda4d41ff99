package blf

import (
	"bytes"
	"cmp"
	"io"

	"github.com/klauspost/compress/zlib"

	"github.com/canwarden/canwarden/can"
	"github.com/canwarden/canwarden/internal/source/format"
	"github.com/canwarden/canwarden/internal/source/format/vector"
)

// containerSize is how many bytes of events Vector's tools pack together.
const containerSize = 128 << 10

type encoder struct {
	w        io.Writer
	channels format.Channels
	events   []byte
	packed   bytes.Buffer
	deflater *zlib.Writer
	// The totals of the file header.
	origin, latest     int64
	count              uint32
	size, unpackedSize uint64
}

func newEncoder(w io.Writer) format.Encoder { return &encoder{w: w, deflater: zlib.NewWriter(nil)} }

func (e *encoder) Header() []byte {
	header := le.AppendUint32([]byte(fileMagic), fileHeaderSize)
	header = append(header, 0, 0, 0, 0, 2, 6, 8, 1) // no known application; the version of the format
	header = le.AppendUint32(le.AppendUint64(le.AppendUint64(header, e.size), e.unpackedSize), e.count)
	header = append(header, make([]byte, fileHeaderSize-len(header))...)
	putSystemTime(header[atStartTime:], e.origin)
	putSystemTime(header[atStopTime:], e.latest)
	return header
}

func appendBase(data []byte, headerSize uint16, size int, kind uint32) []byte {
	data = le.AppendUint16(le.AppendUint16(append(data, objectMagic...), headerSize), 1)
	return le.AppendUint32(le.AppendUint32(data, uint32(size)), kind)
}

func (e *encoder) Encode(r *format.Record) error {
	if e.count == 0 {
		e.origin = format.Origin(r.Time).UnixNano()
		e.latest = e.origin
	}
	channel, err := e.channels.Number(r.Bus)
	if err != nil {
		return err
	}
	if r.Time < e.origin {
		return format.ErrBeforeOrigin
	}
	var body [84]byte
	kind, size := putBody(body[:], channel, &r.Frame)
	if size == 0 {
		return format.ErrNoPlace
	}
	e.events = appendBase(e.events, eventHeaderSize, eventHeaderSize+size, kind)
	e.events = le.AppendUint64(le.AppendUint64(e.events, unitNanos), uint64(r.Time-e.origin))
	e.events = append(e.events, body[:size]...)
	if e.count, e.latest = e.count+1, max(e.latest, r.Time); len(e.events) >= containerSize {
		return e.Finish()
	}
	return nil
}

func putBody(body []byte, channel uint8, f *can.Frame) (kind uint32, size int) {
	body[0] = channel
	if f.Flags&can.Error != 0 {
		return putFault(body, format.FaultOf(f))
	}
	id := f.ID.Number()
	if f.ID.Extended() {
		id |= idExtended
	}
	le.PutUint32(body[4:], id)
	body[2], body[3] = format.Bit(f, can.Remote)*flagRemote, format.DLC(f.Len)
	if f.Flags&can.FD == 0 {
		copy(body[8:], f.Payload())
		return typeMessage, 16
	}
	body[13] = flagFD | format.Bit(f, can.BitRateSwitch)*flagBitRateSwitch | format.Bit(f, can.ErrorPassive)*flagErrorPassive
	body[14] = uint8(copy(body[20:], f.Payload()))
	return typeFDMessage, len(body)
}

// putFault finds the channel in body's first byte. It returns no size for what BLF cannot hold.
func putFault(body []byte, fault format.Fault) (kind uint32, size int) {
	switch fault {
	case format.OtherNews:
		return 0, 0
	case format.Passive, format.BusOff:
		body[2] = passiveCount
		return typeDriverError, 8
	case format.Overrun:
		body[0], body[4] = busTypeCAN, body[0]
		return typeOverrun, 8
	case format.BusError:
	default:
		code, extended := vector.Code(fault)
		body[4], body[8] = vector.FromCore, code
		le.PutUint16(body[20:], extended)
	}
	return typeErrorExt, 32
}

// Finish writes the pending events as one container, after the header if it is the first.
func (e *encoder) Finish() error {
	if e.size == 0 {
		if _, err := e.w.Write(e.Header()); err != nil {
			return err
		}
		e.size, e.unpackedSize = fileHeaderSize, fileHeaderSize
	}
	if len(e.events) == 0 {
		return nil
	}
	e.packed.Reset()
	e.deflater.Reset(&e.packed)
	_, err := e.deflater.Write(e.events)
	if err := cmp.Or(err, e.deflater.Close()); err != nil {
		return err
	}
	size := containerHeaderSize + e.packed.Len()
	container := appendBase(make([]byte, 0, size+3), baseSize, size, typeContainer)
	container = le.AppendUint64(le.AppendUint64(container, methodZlib), uint64(len(e.events)))
	container = append(append(container, e.packed.Bytes()...), make([]byte, size%4)...) // sic: not up to a multiple of 4
	e.size, e.unpackedSize = e.size+uint64(len(container)), e.unpackedSize+uint64(containerHeaderSize+len(e.events))
	e.events = e.events[:0]
	_, err = e.w.Write(container)
	return err
}
