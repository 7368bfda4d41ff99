// Package draft collects what a database file says, for the readers of ARXML, KCD
// and SYM. It holds them all to the same limits, and words their warnings.
package draft

import (
	"fmt"
	"maps"
	"math"
	"slices"
	"strconv"
	"time"

	"github.com/canwarden/canwarden/can"
	"github.com/canwarden/canwarden/internal/support/words"
	"github.com/canwarden/canwarden/internal/vehicle/signal"
	"github.com/canwarden/canwarden/internal/vehicle/signal/dbc"
)

// Network is the messages of one bus, by the name that its file gives it.
type Network struct {
	Name     string
	Messages []*dbc.Message
}

// File is a database being read.
type File struct {
	name                          string
	warn                          func(string)
	warnings, definitions, labels int
	networks                      []Network
	// byID indexes the messages of the latest network.
	byID map[can.ID]int
}

// NewFile starts on a file. name is for messages, and warn may be nil.
func NewFile(name string, warn func(string)) *File { return &File{name: name, warn: warn} }

// Warnf tells the user of a part that cannot be used.
func (f *File) Warnf(line int, format string, args ...any) {
	f.warnings++
	if f.warnings <= dbc.MaxWarnings && f.warn != nil {
		f.warn(fmt.Sprintf("%s:%d: %s", f.name, line, fmt.Sprintf(format, args...)))
	}
}

// Admit counts one definition, and reports whether the file is still within its limits.
func (f *File) Admit() bool {
	f.definitions++
	return f.withinLimits()
}

// AdmitLabel is Admit for a label.
func (f *File) AdmitLabel() bool {
	f.labels++
	return f.withinLimits()
}

func (f *File) withinLimits() bool {
	return f.definitions <= dbc.MaxDefinitions && f.labels <= dbc.MaxLabels
}

// BeginNetwork starts the network to which further messages belong.
func (f *File) BeginNetwork(name string) {
	f.networks, f.byID = append(f.networks, Network{Name: name}), map[can.ID]int{}
}

// Add keeps a message under an ID, in place of any other with that ID.
func (f *File) Add(line int, m *Message, number uint64, extended bool) {
	if number >= 1<<29 {
		f.Warnf(line, "%.40s is left out: %d is too large for a CAN ID", m.Name, number)
		return
	}
	if !f.Admit() {
		return
	}
	kept := m.Message
	kept.ID = can.StandardID(uint32(number))
	if extended || number > 0x7FF {
		kept.ID = can.ExtendedID(uint32(number))
	}
	kept.J1939 = kept.J1939 && kept.ID.Extended()
	network := &f.networks[len(f.networks)-1]
	if at, taken := f.byID[kept.ID]; taken {
		f.Warnf(line, "%.40s has the same ID as %.40s, and replaces it", kept.Name, network.Messages[at].Name)
		network.Messages[at] = &kept
		return
	}
	f.byID[kept.ID] = len(network.Messages)
	network.Messages = append(network.Messages, &kept)
}

// Finish returns the networks that have messages. lack says what a file without any is missing.
func (f *File) Finish(lack string) ([]Network, error) {
	if !f.withinLimits() {
		return nil, fmt.Errorf("%s: a database may have %s messages, signals and tables, and %s labels; keep only those of one vehicle",
			f.name, words.Int(dbc.MaxDefinitions), words.Int(dbc.MaxLabels))
	}
	if hidden := f.warnings - dbc.MaxWarnings; hidden > 0 && f.warn != nil {
		f.warn(fmt.Sprintf("%s: %s not shown", f.name, words.Count(hidden, "more warning")))
	}
	networks := slices.DeleteFunc(f.networks, func(n Network) bool { return len(n.Messages) == 0 })
	if len(networks) == 0 {
		return nil, fmt.Errorf("%s: it defines no CAN message (%s)", f.name, lack)
	}
	return networks, nil
}

// Message is a message that is still gaining signals.
type Message struct {
	dbc.Message
	file *File
	// byName indexes Signals, and uses counts how often each name was asked for.
	byName, uses map[string]int
	isPart       bool
}

// NewMessage returns a message that [File.Add] has yet to keep.
func (f *File) NewMessage(name string) *Message {
	return &Message{Message: dbc.Message{Name: name}, file: f, byName: map[string]int{}, uses: map[string]int{}}
}

// NewPart returns a message that m contains. No two of their signals get the same name.
func (m *Message) NewPart(name string) *Message {
	part := m.file.NewMessage(name)
	part.uses, part.isPart = m.uses, true
	return part
}

// IsPart reports whether another message contains m.
func (m *Message) IsPart() bool { return m.isPart }

// SetCycleTime ignores a time that is not from just above 0 to a day.
func (m *Message) SetCycleTime(count float64, unit time.Duration) {
	if ns := math.Round(count * float64(unit)); ns > 0 && ns <= float64(24*time.Hour) {
		m.CycleTime = time.Duration(ns)
	}
}

// FitLength gives a message of unknown length the bytes that its signals need.
func (m *Message) FitLength() {
	for _, s := range m.Signals {
		m.Length = max(m.Length, s.End())
	}
}

// AddSignal keeps a signal if a frame can carry it, and reports whether it did.
// One that is on several pages of a multiplexer may be added for each.
func (m *Message) AddSignal(line int, s signal.Signal, limits dbc.Range) bool {
	if problem := m.problemWith(&s); problem != "" {
		m.file.Warnf(line, "%.40s is left out: %s", s.Name, problem)
		return false
	}
	if !m.file.Admit() {
		return false
	}
	if at, taken := m.byName[s.Name]; taken && addPages(&m.Signals[at], &s) {
		return true
	}
	if _, taken := m.byName[s.Name]; !taken {
		m.byName[s.Name] = len(m.Signals)
	}
	for m.uses[s.Name]++; m.uses[s.Name] > 1; m.uses[s.Name]++ {
		s.Name += "_" + strconv.Itoa(m.uses[s.Name])
	}
	m.Signals = append(m.Signals, s)
	m.SetRange(s.Name, limits)
	return true
}

func (m *Message) problemWith(s *signal.Signal) string {
	switch {
	case s.Name == "":
		return "a signal has no name"
	case !s.Valid():
		return fmt.Sprintf("it is not 1 to 64 bits within the %d bytes of a frame", can.MaxLen)
	case s.Float && s.Bits != 32 && s.Bits != 64:
		return fmt.Sprintf("it has %d bits, and a floating-point number has 32 or 64", s.Bits)
	case math.IsNaN(s.Factor+s.Offset) || math.IsInf(s.Factor+s.Offset, 0):
		return "its factor or offset is no number"
	case len(s.When) > dbc.MaxDepth:
		return "its multiplexers nest too deep"
	case len(m.Signals) == dbc.MaxSignals:
		return fmt.Sprintf("%.40s has more than %d signals", m.Name, dbc.MaxSignals)
	}
	return ""
}

// addPages puts old on the pages of s too, if they differ in nothing else.
func addPages(old, s *signal.Signal) bool {
	last := len(s.When) - 1
	same := old.Field == s.Field && old.Factor == s.Factor && old.Offset == s.Offset && old.Float == s.Float && old.Unit == s.Unit
	if !same || len(old.When) != len(s.When) || len(old.Labels) != len(s.Labels) {
		return false
	}
	if last < 0 {
		return true
	}
	const mostCompared = 1024
	if old.When[last].Field != s.When[last].Field || !slices.EqualFunc(old.When[:last], s.When[:last], signal.Condition.Equal) ||
		len(old.When[last].Ranges) >= mostCompared || len(s.Labels) < mostCompared && !maps.Equal(old.Labels, s.Labels) {
		return false
	}
	pages := signal.Condition{Field: s.When[last].Field, Ranges: slices.Concat(old.When[last].Ranges, s.When[last].Ranges)}
	old.When = append(slices.Clone(old.When[:last]), pages)
	return true
}

// OnPage returns the conditions, and that a multiplexer has a value.
func OnPage(when []signal.Condition, multiplexer signal.Field, value uint64) []signal.Condition {
	multiplexer.Signed = false
	return append(slices.Clone(when), signal.Condition{Field: multiplexer, Ranges: [][2]uint64{{value, value}}})
}

// SequentialField places a field whose first bit, if it is big-endian, is counted
// from the most significant bit of the first byte, as KCD and SYM count it.
func SequentialField(start, bits int, bigEndian bool) signal.Field {
	if bigEndian {
		start ^= 7
	}
	return signal.Field{Start: start, Bits: bits, BigEndian: bigEndian}
}
