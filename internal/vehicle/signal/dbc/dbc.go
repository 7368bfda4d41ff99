// Package dbc reads and writes DBC files, which name the signals of messages.
//
// Real files break the grammar, so the reader takes one statement at a time,
// keeps those that it understands and warns of the others by line.
package dbc

import (
	"math"
	"slices"
	"time"

	"github.com/canwarden/canwarden/can"
	"github.com/canwarden/canwarden/internal/support/textfile"
	"github.com/canwarden/canwarden/internal/vehicle/signal"
)

// The limits of a database, in any format.
const (
	// MaxSize is the largest file that is read, in bytes. The whole of J1939 takes about a tenth.
	MaxSize = 64 << 20
	// MaxDefinitions counts messages, signals and tables. The largest databases, of J1939
	// or a maker's whole range, have a tenth of that, and of MaxLabels.
	MaxDefinitions = 250_000
	MaxLabels      = 1_000_000
	// MaxSignals is a message's. One of 64 bytes and 256 pages may have thousands, but not more.
	MaxSignals = 1 << 13
	// MaxDepth is how far multiplexers may nest. It also ends a loop of them.
	MaxDepth = 8
	// MaxWarnings keeps a file with one fault on every line from burying the output.
	MaxWarnings = 20
	// maxSenders is more nodes than a bus can carry.
	maxSenders = 256
)

// Database is what a DBC file says about messages.
type Database struct {
	// Messages are in the order of the file.
	Messages []*Message
	byID     map[can.ID]*Message
	// groups has the J1939 messages by parameter group and source, and by group alone.
	groups map[group]*Message
}

// Message is the layout of one ID.
type Message struct {
	ID     can.ID
	Name   string
	Length int
	// CycleTime is 0 if the file gives none.
	CycleTime time.Duration
	// Senders are the nodes that transmit the message, if the file names any.
	Senders []string
	// J1939 marks a parameter group, which is the same whatever its priority and addresses.
	J1939 bool
	// Signals have different names. Their conditions begin with the outermost multiplexer.
	Signals []signal.Signal
	// Ranges has the allowed physical values, by signal name, of the signals whose file gives them.
	Ranges map[string]Range
	// Container is set if the frames hold parts in no fixed order, and so vary in length.
	// Signals then describes the first part alone.
	Container *Container
}

// AddSender records a node that transmits the message.
func (m *Message) AddSender(node string) {
	if node != "" && node != noNode && len(m.Senders) < maxSenders && !slices.Contains(m.Senders, node) {
		m.Senders = append(m.Senders, node)
	}
}

// Range is the physical values from Min to Max, both included.
type Range struct{ Min, Max float64 }

// SetRange records the range of a signal. An empty range, such as [0|0], stands for none.
func (m *Message) SetRange(name string, r Range) {
	if width := r.Max - r.Min; width <= 0 || math.IsNaN(width) || math.IsInf(width, 0) {
		return
	}
	if m.Ranges == nil {
		m.Ranges = map[string]Range{}
	}
	m.Ranges[name] = r
}

// Load reads the file at path. warn hears of each part that cannot be used.
func Load(path string, warn func(string)) (*Database, error) {
	data, err := textfile.ReadWhole(path, MaxSize)
	if err != nil {
		return nil, err
	}
	return Parse(path, data, warn)
}

// Lookup returns the message that describes id, or nil.
func (db *Database) Lookup(id can.ID) *Message {
	if m := db.byID[id]; m != nil || !id.Extended() {
		return m
	}
	g := groupOf(id)
	if m := db.groups[g]; m != nil {
		return m
	}
	return db.groups[group{g.number, anySource}]
}

// group is a J1939 parameter group from one source address.
type group struct{ number, source uint32 }

// anySource is the null address, which DBC files give where any ECU may send.
const anySource = 0xFE

func groupOf(id can.ID) group {
	number := id.Number() >> 8 & 0x3FFFF
	if number>>8&0xFF < 0xF0 {
		number &^= 0xFF // the destination
	}
	return group{number, id.Number() & 0xFF}
}

// proprietary reports whether each maker lays the group out in its own way.
func (g group) proprietary() bool {
	format := g.number >> 8 & 0xFF
	return format == 0xEF || format == 0xFF
}

// New indexes messages with different IDs.
func New(messages []*Message) *Database {
	db := &Database{Messages: messages, byID: map[can.ID]*Message{}, groups: map[group]*Message{}}
	for _, m := range messages {
		db.byID[m.ID] = m
		if !m.J1939 {
			continue
		}
		g := groupOf(m.ID)
		db.groups[g] = m
		if general := (group{g.number, anySource}); db.groups[general] == nil && !g.proprietary() {
			db.groups[general] = m
		}
	}
	return db
}
