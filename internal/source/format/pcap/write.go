package pcap

import (
	"encoding/binary"
	"fmt"
	"io"
	"math"
	"slices"

	"github.com/canwarden/canwarden/can"
	"github.com/canwarden/canwarden/internal/source/format"
)

var le = binary.LittleEndian

type encoder struct {
	w     io.Writer
	buses []string
	// shift moves a log that starts before 1970 up to it, as times have no sign.
	shift         int64
	pending, body []byte
}

func newEncoder(w io.Writer) format.Encoder {
	const version, unknownLength = 1, math.MaxUint64
	section := le.AppendUint64(le.AppendUint32(le.AppendUint32(nil, byteOrderMagic), version), unknownLength)
	return &encoder{w: w, pending: appendBlock(nil, blockSection, section)}
}

func appendBlock(data []byte, kind uint32, body []byte) []byte {
	size := uint32(len(body) + blockFrame)
	return le.AppendUint32(append(le.AppendUint32(le.AppendUint32(data, kind), size), body...), size)
}

func appendOption(data []byte, code uint16, value string) []byte {
	data = append(le.AppendUint16(le.AppendUint16(data, code), uint16(len(value))), value...)
	return append(data, make([]byte, -len(value)&3)...)
}

func (e *encoder) Encode(r *format.Record) error {
	if len(e.buses) == 0 {
		e.shift = max(0, -format.Origin(r.Time).UnixNano())
	}
	now := r.Time + e.shift
	if now < 0 {
		return format.ErrBeforeOrigin
	}
	index := slices.Index(e.buses, r.Bus)
	if index < 0 {
		if index, e.buses = len(e.buses), append(e.buses, r.Bus); index >= maxInterfaces {
			return fmt.Errorf("the format has room for %d buses", maxInterfaces)
		}
		const nanoseconds = "\x09"
		body := appendOption(le.AppendUint32(le.AppendUint32(nil, linkSocketCAN), fdSize), optionName, r.Bus)
		e.pending = appendBlock(e.pending, blockInterface, appendOption(appendOption(body, optionResolution, nanoseconds), 0, ""))
	}
	var room [fdSize]byte
	packet := putFrame(room[:], &r.Frame)
	e.body = e.body[:0]
	for _, word := range [...]int64{int64(index), now >> 32, now, int64(len(packet)), int64(len(packet))} {
		e.body = le.AppendUint32(e.body, uint32(word))
	}
	e.body = append(e.body, packet...)
	e.pending = appendBlock(e.pending, blockPacket, e.body)
	return e.Finish()
}

func putFrame(packet []byte, f *can.Frame) []byte {
	word := f.ID.Number() | uint32(format.Bit(f, can.Remote))*format.SocketRemote | uint32(format.Bit(f, can.Error))*format.SocketError
	if f.ID.Extended() && f.Flags&can.Error == 0 {
		word |= format.SocketExtended
	}
	binary.BigEndian.PutUint32(packet, word)
	packet[4] = f.Len
	copy(packet[frameHeaderSize:], f.Payload())
	if f.Flags&can.FD == 0 {
		return packet[:classicSize]
	}
	packet[5] = flagFD | format.Bit(f, can.BitRateSwitch)*flagBitRateSwitch | format.Bit(f, can.ErrorPassive)*flagErrorPassive
	return packet
}

// Finish writes the pending blocks.
func (e *encoder) Finish() error {
	_, err := e.w.Write(e.pending)
	e.pending = e.pending[:0]
	return err
}
