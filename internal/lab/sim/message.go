package sim

import (
	"slices"
	"time"

	"github.com/canwarden/canwarden/can"
	"github.com/canwarden/canwarden/internal/vehicle/signal"
)

// Message is the true layout of one of the car's messages.
type Message struct {
	ID   can.ID
	Name string
	// Sender names the ECU.
	Sender string
	// Period is 0 for a message that is sent when its content changes.
	Period  time.Duration
	Len     int
	Signals []signal.Signal

	ecu      *ecu
	sensors  []sensor // indexed like Signals
	checksum func(data []byte) byte
}

// Find returns the message and the signal of that name, which must exist.
func Find(name string) (Message, signal.Signal) {
	for _, m := range Messages() {
		if i := slices.IndexFunc(m.Signals, func(s signal.Signal) bool { return s.Name == name }); i >= 0 {
			return m, m.Signals[i]
		}
	}
	panic("the simulated car has no signal " + name)
}

// Signals returns the true signals of an ID, or none if the car does not send it.
func Signals(id can.ID) []signal.Signal {
	for _, m := range Messages() {
		if m.ID == id {
			return m.Signals
		}
	}
	return nil
}

// Seal makes the payload's checksum right, if the message has one.
func (m *Message) Seal(data []byte) {
	if m.checksum != nil {
		data[m.Len-1] = m.checksum(data[:m.Len-1])
	}
}

func message(id can.ID, name string, from *ecu, period time.Duration, length int, parts ...part) Message {
	m := Message{ID: id, Name: name, Sender: from.name, Period: period, Len: length, ecu: from}
	for _, p := range parts {
		switch p.Kind {
		case signal.KindCounter:
			p.Name = name + "Counter"
		case signal.KindChecksum:
			p.Name, p.Field, m.checksum = name+"Checksum", little(8*length-8, 8), p.checksum
			p.Checksum.Length, p.Checksum.To = length, length-1
			sealed := make([]byte, length)
			m.Seal(sealed)
			p.Checksum.Keys = []int32{p.Key(sealed)}
		}
		m.Signals, m.sensors = append(m.Signals, p.Signal), append(m.sensors, p.sensor)
	}
	return m
}

// part is a signal together with the source of its values.
type part struct {
	signal.Signal
	sensor   sensor
	checksum func(data []byte) byte
}

func little(start, bits int) signal.Field { return signal.Field{Start: start, Bits: bits} }
func big(start, bits int) signal.Field {
	return signal.Field{Start: start, Bits: bits, BigEndian: true}
}

func signed(f signal.Field) signal.Field {
	f.Signed = true
	return f
}

func physical(name string, f signal.Field, factor float64, unit string, noise float64, read func(*state) float64) part {
	return part{
		Signal: signal.Signal{Field: f, Kind: signal.KindPhysical, Name: name, Factor: factor, Unit: unit},
		sensor: sensor{read, noise},
	}
}

func temperature(name string, start int, read func(*state) float64) part {
	p := physical(name, little(start, 8), 1, "degC", 0, read)
	p.Offset = -40
	return p
}

func enumeration(name string, f signal.Field, read func(*state) int) part {
	p := physical(name, f, 1, "", 0, func(s *state) float64 { return float64(read(s)) })
	p.Kind = signal.KindState
	return p
}

func flag(name string, bit int, read func(*state) bool) part {
	return enumeration(name, little(bit, 1), func(s *state) int {
		if read(s) {
			return 1
		}
		return 0
	})
}

func constant(name string, f signal.Field, value int) part {
	p := enumeration(name, f, func(*state) int { return value })
	p.Kind = signal.KindConstant
	return p
}

func counter(f signal.Field, count uint64) part {
	return part{Signal: signal.Signal{Field: f, Kind: signal.KindCounter, Factor: 1, Counter: &signal.Counter{Count: count, Step: 1}}}
}

// pages is how many values the multiplexer takes, in turn.
const pages = 3

var pageField = little(0, 2)

func multiplexer(name string) part {
	return part{Signal: signal.Signal{Field: pageField, Kind: signal.KindMultiplexer, Name: name, Factor: 1}}
}

func onPage(page uint64, p part) part {
	p.When = []signal.Condition{{Field: pageField, Ranges: [][2]uint64{{page, page}}}}
	return p
}

// checksum is the last byte of a payload, computed from the others. The car
// has its own arithmetic, so that it can test the code that discovers checksums.
func checksum(name string) part {
	algorithms := signal.Algorithms()
	rule := &signal.Checksum{Algorithm: algorithms[slices.IndexFunc(algorithms, func(a signal.Algorithm) bool { return a.String() == name })]}
	compute := map[string]func([]byte) byte{"sum": sum, "XOR": xor, "CRC-8/1D": crc8}[name]
	return part{Signal: signal.Signal{Kind: signal.KindChecksum, Factor: 1, Checksum: rule}, checksum: compute}
}

func sum(data []byte) (total byte) {
	for _, b := range data {
		total += b
	}
	return total
}

func xor(data []byte) (total byte) {
	for _, b := range data {
		total ^= b
	}
	return total
}

// crc8 is that of SAE J1850.
func crc8(data []byte) byte {
	crc := byte(0xFF)
	for _, b := range data {
		crc ^= b
		for range 8 {
			crc = crc<<1 ^ crc>>7*0x1D
		}
	}
	return ^crc
}
