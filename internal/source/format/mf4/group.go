package mf4

import (
	"encoding/binary"
	"math"
	"strings"

	"github.com/canwarden/canwarden/can"
	"github.com/canwarden/canwarden/internal/source/format"
	"github.com/canwarden/canwarden/internal/source/format/scan"
)

// Channel types.
const (
	channelVariable      = 1
	channelMaster        = 2
	channelVirtualMaster = 3
	channelVirtual       = 6
)

// Data types. Each is little-endian, and the next is its big-endian twin.
const (
	dataSigned = 2
	dataFloat  = 4
	dataText   = 6
)

const (
	conversionLinear = 1
	// groupVariable marks a channel group whose records are the values of another's channel.
	groupVariable = 1
	// maxNesting is the depth of structures within structures.
	maxNesting = 4
)

// faults is indexed by an error frame's ErrorType. The last stands for all higher numbers.
var faults = [...]format.Fault{
	format.BusError, format.BitError, format.FormError, format.StuffError, format.CRCError, format.Unanswered, format.BusError,
}

// channel is a field of a record. The zero value is a field that is absent, and reads 0.
type channel struct {
	kind, dataType, shift uint8
	offset, bits          uint64
	// A value is raw × factor + constant.
	factor, constant float64
	// values is the address of the values of a variable-length channel.
	values int64
}

// group is a channel group: the layout of one kind of record.
type group struct {
	variable bool
	size     uint64
	// count is how many records the file says it has, and read how many have been met.
	count, read uint64
	// isCAN is set for the three kinds of frame, and flags says which.
	isCAN bool
	flags can.Flags

	time, bus, id, extended, dlc, length, data, fd, brs, esi, fault channel
	// payloads finds the bytes that a variable-length data channel points at.
	payloads func(offset uint64) ([]byte, error)
}

func (f *file) group(b block) *group {
	g := &group{count: b.number(8, 8), variable: b.number(16, 2)&groupVariable != 0, size: b.number(24, 4) + b.number(28, 4)}
	f.addChannels(g, b.link(1), 0)
	g.isCAN = g.isCAN && (g.id.factor != 0 || g.id.constant != 0 || g.flags == can.Error)
	return g
}

// addChannels picks out the channels that the ASAM standard for bus logging names.
func (f *file) addChannels(g *group, first int64, depth int) {
	kinds := map[string]can.Flags{"CAN_DataFrame": 0, "CAN_RemoteFrame": can.Remote, "CAN_ErrorFrame": can.Error}
	members := map[string]*channel{
		"BusChannel": &g.bus, "ID": &g.id, "IDE": &g.extended, "DLC": &g.dlc, "DataLength": &g.length,
		"DataBytes": &g.data, "EDL": &g.fd, "FDF": &g.fd, "BRS": &g.brs, "ESI": &g.esi, "ErrorType": &g.fault,
	}
	for b := range f.chain(first, "CN") {
		path := strings.Split(f.text(b.link(2)), ".")
		for _, name := range path {
			if flags, ok := kinds[name]; ok {
				g.isCAN, g.flags = true, flags
			}
		}
		if kind := b.number(0, 1); kind == channelMaster || kind == channelVirtualMaster {
			g.time = f.channel(b)
		} else if member := members[path[len(path)-1]]; member != nil && *member == (channel{}) {
			*member = f.channel(b)
		}
		if depth < maxNesting {
			f.addChannels(g, b.link(1), depth+1)
		}
	}
}

func (f *file) channel(b block) channel {
	c := channel{
		kind: uint8(b.number(0, 1)), dataType: uint8(b.number(2, 1)), shift: uint8(b.number(3, 1) & 7),
		offset: b.number(4, 4), bits: b.number(8, 4), factor: 1, values: b.link(5),
	}
	if conversion := f.block(b.link(4), "CC"); conversion.number(0, 1) == conversionLinear {
		c.constant, c.factor = math.Float64frombits(conversion.number(24, 8)), math.Float64frombits(conversion.number(32, 8))
	}
	return c
}

// bytes returns what a record has of the channel.
func (c *channel) bytes(record []byte) []byte {
	size := uint64(len(record))
	return record[min(c.offset, size):min(c.offset+(uint64(c.shift)+c.bits+7)/8, size)]
}

// raw returns the bits of a channel of up to eight bytes.
func (c *channel) raw(record []byte) uint64 {
	var padded [8]byte
	n := copy(padded[:], c.bytes(record))
	word := le.Uint64(padded[:])
	if c.dataType%2 == 1 && c.dataType < dataText {
		word = binary.BigEndian.Uint64(padded[:]) >> (64 - 8*n)
	}
	return word >> c.shift & (1<<c.bits - 1)
}

// scaled returns a channel's value times scale. A virtual channel counts the records.
func (c *channel) scaled(record []byte, index uint64, scale float64) float64 {
	raw := c.raw(record)
	value := float64(raw)
	switch dataType := c.dataType &^ 1; {
	case c.kind == channelVirtual || c.kind == channelVirtualMaster:
		value = float64(index)
	case dataType == dataFloat && c.bits == 32:
		value = float64(math.Float32frombits(uint32(raw)))
	case dataType == dataFloat:
		value = math.Float64frombits(raw)
	case dataType == dataSigned && c.bits <= 64:
		value = float64(int64(raw<<(64-c.bits)) >> (64 - c.bits))
	}
	return value*(c.factor*scale) + c.constant*scale
}

func (c *channel) present() bool { return *c != channel{} }

// frame reads a record of a CAN group. start is the time that the file counts from.
func (g *group) frame(record []byte, start int64, f *can.Frame) error {
	number := func(c *channel) uint32 { return uint32(int64(c.scaled(record, g.read-1, 1))) }
	elapsed := math.Round(g.time.scaled(record, g.read-1, 1e9))
	if !(math.Abs(float64(start)+elapsed) < scan.MaxTime) {
		return format.Unreadable("a frame with an impossible time")
	}
	f.Time, f.Bus = start+int64(elapsed), format.Channel(1)
	if g.bus.present() {
		f.Bus = format.Channel(uint8(number(&g.bus)))
	}
	if g.flags == can.Error {
		format.SetFault(f, faults[min(number(&g.fault), uint32(len(faults)-1))])
		return nil
	}
	id, fd := number(&g.id), number(&g.fd) != 0
	f.ID, f.Flags = format.MarkedID(id&format.MaxID, number(&g.extended) != 0 || id&format.SocketExtended != 0), g.flags
	if g.flags == can.Remote {
		f.Len = format.Length(number(&g.dlc), false)
		return nil
	}
	data := g.data.bytes(record)
	if g.payloads != nil {
		var err error
		if data, err = g.payloads(g.data.raw(record)); err != nil {
			return err
		}
	}
	length := uint32(len(data))
	if g.length.present() {
		length = number(&g.length)
	} else if g.dlc.present() {
		length = uint32(format.Length(number(&g.dlc), fd || !g.fd.present() && length > format.ClassicLen))
	}
	if length > uint32(min(len(data), can.MaxLen)) {
		return format.Unreadable("a frame with fewer bytes than its length says")
	}
	if f.SetPayload(data[:length]); fd || length > format.ClassicLen {
		f.Flags = format.FDFlags(number(&g.brs) != 0, number(&g.esi) != 0)
	}
	return nil
}
