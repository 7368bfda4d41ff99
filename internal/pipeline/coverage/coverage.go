// Package coverage gathers what each detector of a model guards into one map,
// message by message and signal by signal.
package coverage

import (
	"math"
	"slices"

	"github.com/canwarden/canwarden/can"
	"github.com/canwarden/canwarden/internal/detector"
	"github.com/canwarden/canwarden/internal/detector/builtin/rule"
	"github.com/canwarden/canwarden/internal/detector/builtin/spec"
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
	// Helped has, for each advice, the signals or messages that it would guard, where a detector says.
	Helped map[string][]string `json:"advice_would_guard,omitempty"`
	// Physical and States count the two kinds of signal that hold a value.
	Physical Share       `json:"physical_signals"`
	States   Share       `json:"state_signals"`
	Senders  []Sender    `json:"senders,omitempty"`
	Rules    []rule.Rule `json:"rules,omitempty"`
	// Differences lists where learning contradicted the DBC.
	Differences []string `json:"dbc_differences,omitempty"`
}

// Share counts the signals of one kind.
type Share struct {
	All     int `json:"all"`
	Guarded int `json:"guarded"`
	// OnlyByDBC counts those of the guarded in which any value passes that the DBC allows.
	OnlyByDBC int `json:"only_by_dbc"`
}

// Sender is an ECU with its messages.
type Sender struct {
	Name string `json:"name"`
	// Basis tells how it is known.
	Basis string   `json:"basis"`
	Bus   string   `json:"bus"`
	IDs   []can.ID `json:"ids"`
}

// Detector counts what one detector guards.
type Detector struct {
	Name       string          `json:"name"`
	Parameters detector.Params `json:"parameters"`
	Messages   int             `json:"messages"`
	Signals    int             `json:"signals"`
	// Physical and States count those of the signals that hold a value.
	Physical int `json:"physical_signals"`
	States   int `json:"state_signals"`
	// Remarks concern the vehicle as a whole.
	Remarks []string `json:"remarks,omitempty"`
}

// Message is one message with its signals.
type Message struct {
	Bus      string  `json:"bus"`
	ID       can.ID  `json:"id"`
	Name     string  `json:"name,omitempty"`
	Sender   string  `json:"sender,omitempty"`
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
	// least is the cover's SmallestLie. For a whole message, its unit is the detector's own.
	least float64
}

// Of returns the coverage of a model.
func Of(m *model.Model) *Map {
	cat := m.Catalog
	all := &Map{Messages: make([]Message, len(cat.Messages)), Advice: []string{}, Helped: map[string][]string{}, Rules: m.Rules()}
	for i, c := range cat.Messages {
		all.Messages[i] = Message{
			Bus: cat.Buses[c.Bus].Name, ID: c.ID, Name: c.Name, Sender: cat.SenderOf(i), Frames: c.Frames, Lengths: c.Lengths,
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
		if specification, ok := member.Model.(*spec.Model); ok && cat.Learned() {
			all.Differences = specification.Differences()
		}
	}
	for _, message := range all.Messages {
		for _, s := range message.Signals {
			all.count(s)
		}
	}
	for _, s := range cat.Senders {
		sender := Sender{Name: s.Name, Basis: s.Basis, IDs: []can.ID{}}
		for _, message := range s.Messages {
			sender.Bus = all.Messages[message].Bus
			sender.IDs = append(sender.IDs, all.Messages[message].ID)
		}
		all.Senders = append(all.Senders, sender)
	}
	return all
}

func (all *Map) count(s Signal) {
	share := &all.Physical
	if s.Kind == signal.KindState {
		share = &all.States
	} else if s.Kind != signal.KindPhysical {
		return
	}
	share.All++
	if s.Guarded {
		share.Guarded++
	}
	if s.OnlyByDBC() {
		share.OnlyByDBC++
	}
}

// OnlyByDBC reports whether the DBC's limits are all that guards the signal.
func (s *Signal) OnlyByDBC() bool {
	return s.Guarded && !slices.ContainsFunc(s.Guards, func(g Guard) bool { return g.Guarded && g.Detector != spec.Method.Name })
}

func (all *Map) advise(cat *catalog.Catalog, cover detector.Cover) {
	if !slices.Contains(all.Advice, cover.Advice) {
		all.Advice = append(all.Advice, cover.Advice)
	}
	if cover.Message == catalog.None {
		return
	}
	title := cat.Messages[cover.Message].ID.String()
	if cover.Signal != catalog.None {
		title = cat.SignalTitle(cover.Signal)
	}
	if !slices.Contains(all.Helped[cover.Advice], title) {
		all.Helped[cover.Advice] = append(all.Helped[cover.Advice], title)
	}
}

func (all *Map) add(cat *catalog.Catalog, member model.Member) {
	d := Detector{Name: member.Method.Name, Parameters: member.Params}
	messages, signals := map[int]bool{}, map[int]bool{}
	for _, cover := range member.Model.Coverage() {
		if cover.Advice != "" {
			all.advise(cat, cover)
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
	for index := range signals {
		switch cat.Signals[index].Kind {
		case signal.KindPhysical:
			d.Physical++
		case signal.KindState:
			d.States++
		}
	}
	all.Detectors = append(all.Detectors, d)
}

func (m *Message) add(cat *catalog.Catalog, name string, cover detector.Cover) {
	guard := Guard{Detector: name, Guarded: cover.Guarded, Detail: cover.Detail, least: cover.SmallestLie}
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
		if m.Frames == 0 { // nothing is known of its values
			a, b = 0, 0
		}
		at = len(m.Signals)
		m.Signals = append(m.Signals, Signal{Index: index, Name: c.Title(), Kind: c.Kind, Unit: c.Unit, Min: min(a, b), Max: max(a, b), Guards: []Guard{}})
	}
	return &m.Signals[at]
}
