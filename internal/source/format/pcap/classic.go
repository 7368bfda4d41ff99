package pcap

import (
	"encoding/binary"
	"errors"

	"github.com/canwarden/canwarden/internal/source/format"
)

// Classic is the capture of tcpdump, in either byte order, with times in micro- or nanoseconds.
var Classic = format.Format{
	Name: "pcap", Title: "pcap",
	Magic:      []string{"\xD4\xC3\xB2\xA1", "\xA1\xB2\xC3\xD4", "\x4D\x3C\xB2\xA1", "\xA1\xB2\x3C\x4D"},
	NewDecoder: newClassicDecoder,
}

const (
	fileHeaderSize   = 24
	packetHeaderSize = 16
	nanosecondMagic  = 0xA1B23C4D
)

type classicDecoder struct {
	stream
	link uint16
	// tick is what the fraction of a time counts, in nanoseconds.
	tick int64
}

func newClassicDecoder(in format.Input) (format.Decoder, error) {
	d := &classicDecoder{stream: stream{in: in, order: binary.LittleEndian}, tick: 1000}
	header, err := d.read(fileHeaderSize)
	if err != nil {
		return nil, err
	}
	if header[0] == 0xA1 {
		d.order = binary.BigEndian
	}
	if d.order.Uint32(header) == nanosecondMagic {
		d.tick = 1
	}
	if d.link = uint16(d.order.Uint32(header[20:])); !carriesCAN(d.link) {
		return nil, notCAN(d.link)
	}
	return &echoFilter{packets: d, stream: &d.stream}, nil
}

func (d *classicDecoder) Decode(r *format.Record) error {
	for {
		header, err := d.read(packetHeaderSize)
		if err != nil {
			return err
		}
		r.Time = int64(d.order.Uint32(header))*1e9 + int64(d.order.Uint32(header[4:]))*d.tick
		packet, err := d.readRest(d.order.Uint32(header[8:]))
		if err != nil {
			return err
		}
		d.packets++
		r.Bus = format.DefaultBus
		if err := d.parsePacket(packet, d.link, &r.Frame); err == nil || !errors.Is(err, format.ErrNoFrame) {
			return d.place(err)
		}
	}
}
