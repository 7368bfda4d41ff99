package dbc

import (
	"errors"
	"slices"
	"strconv"

	"github.com/canwarden/canwarden/internal/vehicle/signal"
)

// finish puts together what the file has said about a message in several places.
func (p *parser) finish(draft *messageDraft) *Message {
	m := draft.Message
	m.CycleTime, m.J1939 = p.attributes.cycleTimeOf(draft), p.attributes.isJ1939(draft)
	outermost := slices.DeleteFunc(slices.Clone(draft.signals), func(s *signalDraft) bool { return !s.selects || s.pages != nil })
	taken := names{}
	for _, s := range draft.signals {
		var err error
		if s.When, err = conditions(s, outermost); err != nil {
			p.warnf(s.line, "%.40s is left out: %v", s.Name, err)
			continue
		}
		if name := taken.unique(s.Name); name != s.Name {
			p.warnf(s.line, "%.40s has another signal %.40s; this one is called %.50s", m.Name, s.Name, name)
			s.Name = name
		}
		m.Signals = append(m.Signals, s.Signal)
		m.SetRange(s.Name, s.limits)
	}
	return &m
}

func conditions(s *signalDraft, outermost []*signalDraft) (when []signal.Condition, err error) {
	for s.pages != nil {
		parent := s.parent
		switch {
		case len(when) == MaxDepth:
			return nil, errors.New("its multiplexers depend on each other, or nest too deep")
		case parent != nil:
		case len(outermost) == 0:
			return nil, errors.New("it is multiplexed, but no signal of its message is marked M")
		case len(outermost) > 1:
			return nil, errors.New("its message has several multiplexers, and no SG_MUL_VAL_ says which is meant")
		default:
			parent = outermost[0]
		}
		when = append(when, signal.Condition{Field: parent.Field, Ranges: s.pages})
		s = parent
	}
	slices.Reverse(when)
	return when, nil
}

// names counts how often each name was asked for.
type names map[string]int

// unique returns name, numbered if it is taken.
func (n names) unique(name string) string {
	for n[name]++; n[name] > 1; n[name]++ {
		name += "_" + strconv.Itoa(n[name])
	}
	return name
}
