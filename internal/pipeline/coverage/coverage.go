// Package coverage gathers what each detector of a model guards into one map,
// message by message and signal by signal.
package coverage

import (
	"math"
	"slices"

	"github.com/canwarden/canwarden/can"
	"github.com/canwarden/canwarden/internal/detector"
	"github.com/canwarden/canwarden/internal/pipeline/model"
	"github.com/canwarden/canwarden/internal/vehicle/catalog"
	"github.com/canwarden/canwarden/internal/vehicle/signal"
)

// Map tells what guards each part of a vehicle.
type Map struct {
	Detectors []Detector `json:"detectors"`
	Messages  []Message  `json:"messages"`
	// Advice names the driving that would help.
	Advice []string `json:"advice"`
}

// Detector counts what one detector guards.
type Detector struct {
	Name       string          `json:"name"`
	Parameters detector.Params `json:"parameters"`
	Messages   int             `json:"messages"`
	Signals    int             `json:"signals"`
	// Remarks concern the vehicle as a whole.
	Remarks []string `json:"remarks,omitempty"`
}

// Message is one message with its signals.
type Message struct {
	Bus      string  `json:"bus"`
	ID       can.ID  `json:"id"`
	Name     string  `json:"name,omitempty"`
	Frames   int     `json:"frames"`
	Lengths  []int   `json:"lengths"`
	Period   float64 `json:"period_ms"`
	Periodic bool    `json:"periodic"`
	Guarded  bool    `json:"guarded"`
	Guards   []Guard `json:"guards"`
	// Signals has those that hold a value, and any other that a detector mentions.
	Signals []Signal `json:"signals"`
}

// Signal is one signal. Its numbers are physical values.
type Signal struct {
	// Index is its number in the catalogue.
	Index   int         `json:"-"`
	Name    string      `json:"name"`
	Kind    signal.Kind `json:"kind"`
	Unit    string      `json:"unit,omitempty"`
	Min     float64     `json:"min"`
	Max     float64     `json:"max"`
	Guarded bool        `json:"guarded"`
	// SmallestLie is the least change that some detector would notice, or 0 if none says.
	SmallestLie float64 `json:"smallest_lie,omitempty"`
	Guards      []Guard `json:"guards"`
}

// Guard is one detector's word on a message or a signal.
type Guard struct {
	Detector string `json:"detector"`
	Guarded  bool   `json:"guarded"`
	// Detail says how it is guarded, or why it is not.
	Detail      string   `json:"detail"`
	SmallestLie float64  `json:"smallest_lie,omitempty"`
	Witnesses   []string `json:"witnesses,omitempty"`
}

// Of returns the coverage of a model.
func Of(m *model.Model) *Map {
	cat := m.Catalog
	all := &Map{Messages: make([]Message, len(cat.Messages)), Advice: []string{}}
	for i, c := range cat.Messages {
		all.Messages[i] = Message{
			Bus: cat.Buses[c.Bus].Name, ID: c.ID, Name: c.Name, Frames: c.Frames, Lengths: c.Lengths,
			Period: float64(c.Period/1e3) / 1e3, Periodic: c.Periodic, Guards: []Guard{}, Signals: []Signal{},
		}
		for _, index := range c.Signals {
			if cat.Signals[index].HoldsValue() {
				all.Messages[i].signal(cat, index)
			}
		}
	}
	for _, member := range m.Members {
		all.add(cat, member)
	}
	return all
}

func (all *Map) add(cat *catalog.Catalog, member model.Member) {
	d := Detector{Name: member.Method.Name, Parameters: member.Params}
	messages, signals := map[int]bool{}, map[int]bool{}
	for _, cover := range member.Model.Coverage() {
		if cover.Advice != "" && !slices.Contains(all.Advice, cover.Advice) {
			all.Advice = append(all.Advice, cover.Advice)
		}
		if cover.Message == catalog.None {
			if cover.Detail != "" {
				d.Remarks = append(d.Remarks, cover.Detail)
			}
			continue
		}
		all.Messages[cover.Message].add(cat, d.Name, cover)
		if cover.Guarded {
			messages[cover.Message] = true
		}
		if cover.Guarded && cover.Signal != catalog.None {
			signals[cover.Signal] = true
		}
	}
	d.Messages, d.Signals = len(messages), len(signals)
	all.Detectors = append(all.Detectors, d)
}

func (m *Message) add(cat *catalog.Catalog, name string, cover detector.Cover) {
	guard := Guard{Detector: name, Guarded: cover.Guarded, Detail: cover.Detail}
	m.Guarded = m.Guarded || cover.Guarded
	if cover.Signal == catalog.None {
		m.Guards = append(m.Guards, guard)
		return
	}
	for _, witness := range cover.Witnesses {
		guard.Witnesses = append(guard.Witnesses, cat.SignalTitle(witness))
	}
	s := m.signal(cat, cover.Signal)
	if c := &cat.Signals[cover.Signal]; cover.Low < cover.High {
		s.Min, s.Max = min(c.Physical(cover.Low), c.Physical(cover.High)), max(c.Physical(cover.Low), c.Physical(cover.High))
	}
	if lie := math.Abs(cover.SmallestLie * cat.Signals[cover.Signal].Factor); cover.Guarded && lie > 0 && !math.IsInf(lie, 0) {
		guard.SmallestLie = lie
		if s.SmallestLie == 0 || lie < s.SmallestLie {
			s.SmallestLie = lie
		}
	}
	s.Guarded, s.Guards = s.Guarded || cover.Guarded, append(s.Guards, guard)
}

// signal returns the entry of a signal, adding it if there is none.
func (m *Message) signal(cat *catalog.Catalog, index int) *Signal {
	at := slices.IndexFunc(m.Signals, func(s Signal) bool { return s.Index == index })
	if at < 0 {
		c := &cat.Signals[index]
		a, b := c.Physical(c.Min), c.Physical(c.Max)
		at = len(m.Signals)
		m.Signals = append(m.Signals, Signal{Index: index, Name: c.Title(), Kind: c.Kind, Unit: c.Unit, Min: min(a, b), Max: max(a, b), Guards: []Guard{}})
	}
	return &m.Signals[at]
}
