package pcap

import (
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"math"
	"math/bits"
	"slices"

	"github.com/canwarden/canwarden/internal/source/format"
	"github.com/canwarden/canwarden/internal/source/format/scan"
)

// NextGeneration is pcapng, the capture of Wireshark. Each interface is a bus.
var NextGeneration = format.Format{
	Name: "pcapng", Title: "pcapng", Suffix: ".pcapng",
	Magic: []string{"\x0A\x0D\x0D\x0A"}, NewEncoder: newEncoder,
	NewDecoder: func(in format.Input) (format.Decoder, error) {
		d := &ngDecoder{stream: stream{in: in, order: binary.LittleEndian}}
		return &echoFilter{packets: d, stream: &d.stream}, nil
	},
}

// Block types.
const (
	blockInterface = 1
	blockOldPacket = 2
	blockPacket    = 6
	blockSection   = 0x0A0D0D0A
)

// The options of an interface.
const (
	optionName       = 2
	optionResolution = 9
	optionOffset     = 14
)

const (
	byteOrderMagic = 0x1A2B3C4D
	// blockFrame is a block's type and size before its body, and its size again after.
	blockFrame = 12
	// atPacket is where a packet follows its interface, time and two lengths.
	atPacket      = 20
	maxInterfaces = 255
)

var errInterface = errors.New("the packet is damaged, or names an interface that the capture lacks")

type ngDecoder struct {
	stream
	interfaces []iface
}

type iface struct {
	name string
	link uint16
	// A time counts ticksPerSecond from offset seconds.
	ticksPerSecond uint64
	offset         int64
}

func (d *ngDecoder) Decode(r *format.Record) error {
	for {
		kind, body, err := d.readBlock()
		switch {
		case err != nil && errors.Is(err, io.EOF) && len(d.interfaces) > 0 && !slices.ContainsFunc(d.interfaces, func(i iface) bool { return carriesCAN(i.link) }):
			return notCAN(d.interfaces[0].link)
		case err != nil:
			return err
		case kind == blockSection:
			d.interfaces = nil
		case kind == blockInterface:
			if err := d.addInterface(body); err != nil {
				return err
			}
		case kind == blockPacket || kind == blockOldPacket:
			d.packets++
			if err := d.parsePacketBlock(kind, body, r); err == nil || !errors.Is(err, format.ErrNoFrame) {
				return d.place(err)
			}
		}
	}
}

func (d *ngDecoder) readBlock() (kind uint32, body []byte, err error) {
	start := d.offset
	header, err := d.read(8)
	if err != nil {
		return 0, nil, err
	}
	if kind = d.order.Uint32(header); kind == blockSection {
		if magic, _ := d.in.Peek(4); len(magic) == 4 && d.order.Uint32(magic) != byteOrderMagic {
			if d.order = binary.LittleEndian; magic[0] == byteOrderMagic>>24 {
				d.order = binary.BigEndian
			}
		}
	}
	size := d.order.Uint32(header[4:])
	if size >= blockFrame {
		if body, err = d.readRest(size - 8); err != nil {
			return 0, nil, err
		}
	}
	if size < blockFrame || d.order.Uint32(body[len(body)-4:]) != size {
		return 0, nil, format.Cut(fmt.Sprintf("the file is damaged from byte %d on", start))
	}
	return kind, body[:len(body)-4], nil
}

func (d *ngDecoder) addInterface(body []byte) error {
	if len(body) < 8 || len(d.interfaces) == maxInterfaces {
		return fmt.Errorf("the interface before byte %d is damaged, or one of more than %d", d.offset, maxInterfaces)
	}
	added := iface{link: d.order.Uint16(body), ticksPerSecond: 1e6}
	for options := body[8:]; len(options) >= 4; {
		code, size := d.order.Uint16(options), int(d.order.Uint16(options[2:]))
		value := options[4:min(4+size, len(options))]
		switch {
		case code == optionName:
			added.name, _ = d.buses.Get(bytes.TrimRight(value, "\x00")) // or none, if it is unreadable
		case code == optionResolution && len(value) == 1 && value[0] >= 0x80:
			added.ticksPerSecond = 1 << (value[0] & 63)
		case code == optionResolution && len(value) == 1:
			added.ticksPerSecond = uint64(math.Pow10(min(int(value[0]), 18)))
		case code == optionOffset && len(value) == 8:
			added.offset = int64(d.order.Uint64(value))
		}
		options = options[min(4+(size+3)&^3, len(options)):]
	}
	taken := func() bool {
		return slices.ContainsFunc(d.interfaces, func(i iface) bool { return i.name == added.name })
	}
	for number := len(d.interfaces); added.name == "" || taken(); number++ {
		added.name = fmt.Sprint("can", number)
	}
	d.interfaces = append(d.interfaces, added)
	return nil
}

func (d *ngDecoder) parsePacketBlock(kind uint32, body []byte, r *format.Record) error {
	if len(body) < atPacket {
		return errInterface
	}
	index, size := d.order.Uint32(body), d.order.Uint32(body[12:])
	if kind == blockOldPacket {
		index = uint32(d.order.Uint16(body))
	}
	if index >= uint32(len(d.interfaces)) || size > uint32(len(body)-atPacket) {
		return errInterface
	}
	from := &d.interfaces[index]
	r.Bus = from.name
	if err := d.parsePacket(body[atPacket:][:size], from.link, &r.Frame); err != nil {
		return err
	}
	ticks := uint64(d.order.Uint32(body[4:]))<<32 | uint64(d.order.Uint32(body[8:]))
	high, low := bits.Mul64(ticks%from.ticksPerSecond, 1e9)
	fraction, _ := bits.Div64(high, low, from.ticksPerSecond)
	seconds := int64(ticks/from.ticksPerSecond) + from.offset
	if limit := int64(scan.MaxTime) / 1e9; seconds >= limit || seconds <= -limit {
		return format.ErrTime
	}
	r.Time = seconds*1e9 + int64(fraction)
	return nil
}
