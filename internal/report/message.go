package report

import (
	"slices"

	"github.com/canwarden/canwarden/can"
	"github.com/canwarden/canwarden/internal/pipeline/coverage"
	"github.com/canwarden/canwarden/internal/pipeline/incident"
	"github.com/canwarden/canwarden/internal/report/series"
	"github.com/canwarden/canwarden/internal/vehicle/catalog"
	"github.com/canwarden/canwarden/internal/vehicle/signal"
)

// message is a message of a model or of a log, with its layout.
type message struct {
	Bus    string `json:"bus"`
	ID     can.ID `json:"id"`
	Name   string `json:"name,omitempty"`
	Sender string `json:"sender,omitempty"`
	Frames int    `json:"frames"`
	Length int    `json:"length"`
	// Period is 0 for a message without a rhythm.
	Period incident.Time `json:"period"`
	Fields []field       `json:"fields,omitempty"`
	// Guards are those of a model.
	Guards []coverage.Guard `json:"guards,omitempty"`
	// Activity has, for each of some equal parts of a log, a digit for how many frames came.
	Activity string `json:"activity,omitempty"`
}

type field struct {
	Title string      `json:"title"`
	Kind  signal.Kind `json:"kind"`
	Bits  signal.Mask `json:"bits"`
	// Page names the multiplexer values under which the field is there.
	Page string `json:"page,omitempty"`
	// Form tells its byte order and sign, or its rule.
	Form string  `json:"form,omitempty"`
	Unit string  `json:"unit,omitempty"`
	Min  float64 `json:"min"`
	Max  float64 `json:"max"`
	// SmallestLie and Guards are those of a model, and Coding and Points those of a log.
	Coding      *coding          `json:"coding,omitempty"`
	SmallestLie float64          `json:"lie,omitempty"`
	Guards      []coverage.Guard `json:"guards,omitempty"`
	Points      series.Points    `json:"points,omitempty"`
}

// coding is what the page needs to read a signal from a payload.
type coding struct {
	signal.Field
	Float  bool               `json:"float,omitempty"`
	Factor float64            `json:"factor"`
	Offset float64            `json:"offset"`
	When   []signal.Condition `json:"when,omitempty"`
}

func codingOf(s *signal.Signal) *coding { return &coding{s.Field, s.Float, s.Factor, s.Offset, s.When} }

// sendersOf lists the senders of a catalogue, each with its IDs in order.
func sendersOf(cat *catalog.Catalog) (senders []coverage.Sender) {
	for _, s := range cat.Senders {
		listed := coverage.Sender{Name: s.Name, Basis: s.Basis, IDs: []can.ID{}}
		for _, index := range s.Messages {
			m := &cat.Messages[index]
			listed.Bus, listed.IDs = cat.Buses[m.Bus].Name, append(listed.IDs, m.ID)
		}
		slices.Sort(listed.IDs)
		senders = append(senders, listed)
	}
	return senders
}

// messagesOf lists the messages of a catalogue, and their fields, in its order.
func messagesOf(cat *catalog.Catalog) []message {
	messages := make([]message, len(cat.Messages))
	for i, m := range cat.Messages {
		messages[i] = message{Bus: cat.Buses[m.Bus].Name, ID: m.ID, Name: m.Name, Sender: cat.SenderOf(i), Frames: m.Frames}
		for _, length := range m.Lengths {
			messages[i].Length = max(messages[i].Length, length)
		}
		if m.Periodic {
			messages[i].Period = incident.Time(m.Period)
		}
		for _, index := range m.Signals {
			messages[i].Fields = append(messages[i].Fields, fieldOf(&cat.Signals[index]))
		}
	}
	return messages
}

func fieldOf(s *catalog.Signal) field {
	a, b := s.Physical(s.Min), s.Physical(s.Max)
	f := field{Title: s.Title(), Kind: s.Kind, Bits: s.Mask(), Form: s.Rule(), Unit: s.Unit, Min: min(a, b), Max: max(a, b)}
	if f.Unit == "-" { // as some DBCs write for none
		f.Unit = ""
	}
	for i := range s.When {
		if i > 0 {
			f.Page += " / "
		}
		f.Page += s.When[i].Values()
	}
	if !s.HoldsValue() {
		return f
	}
	switch f.Form = "unsigned"; {
	case s.Float:
		f.Form = "float"
	case s.Signed:
		f.Form = "signed"
	}
	switch {
	case s.Bit(0)/8 == s.Bit(s.Bits-1)/8:
	case s.BigEndian:
		f.Form += ", big-endian"
	default:
		f.Form += ", little-endian"
	}
	return f
}
