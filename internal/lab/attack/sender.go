package attack

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/canwarden/canwarden/can"
	"github.com/canwarden/canwarden/internal/support/words"
)

// Sender is the ECU behind some messages.
type Sender struct {
	Name string
	IDs  []can.ID
}

// ParseSender reads a list of IDs, as in "0D0,0D4".
func ParseSender(list string) (Sender, error) {
	sender := Sender{Name: list}
	for text := range strings.FieldsFuncSeq(list, func(r rune) bool { return r == ',' || r == ' ' }) {
		id, err := can.ParseID(text)
		if err != nil {
			return Sender{}, err
		}
		sender.IDs = append(sender.IDs, id)
	}
	if len(sender.IDs) == 0 {
		return Sender{}, errors.New("list the sender's IDs, as in 0D0,0D4")
	}
	return sender, nil
}

// senders returns the nodes of the DBC that send in the log, then the senders that were given.
func (h *Host) senders() []Sender {
	var nodes []Sender
	for _, m := range h.messages {
		described := h.options.Database.Lookup(m.bus, m.id)
		if described == nil || len(described.Senders) == 0 {
			continue
		}
		name := described.Senders[0]
		k := slices.IndexFunc(nodes, func(s Sender) bool { return s.Name == name })
		if k < 0 {
			k = len(nodes)
			nodes = append(nodes, Sender{Name: name})
		}
		nodes[k].IDs = append(nodes[k].IDs, m.id)
	}
	return slices.Concat(nodes, h.options.Senders)
}

// messagesOf returns a sender's messages on one bus, by ID.
func (h *Host) messagesOf(sender Sender, bus string) (messages []*message) {
	for _, m := range h.messages {
		if m.bus == bus && slices.Contains(sender.IDs, m.id) {
			messages = append(messages, m)
		}
	}
	slices.SortFunc(messages, func(a, b *message) int { return cmp.Compare(a.id, b.id) })
	return messages
}

// findSender returns the sender that the attack names or lists, or that of its message.
func (s *forger) findSender() (Sender, error) {
	var names []string
	for _, known := range s.senders() {
		if s.message != nil && slices.Contains(known.IDs, s.message.id) || s.message == nil && strings.EqualFold(known.Name, s.Sender) {
			return known, nil
		}
		names = append(names, known.Name)
	}
	if s.message != nil {
		return Sender{}, fmt.Errorf("the sender of %v is not known; give a model or a DBC that knows it, or list the sender's IDs", s.message.id)
	}
	listed, err := ParseSender(s.Sender)
	if err != nil && len(names) > 0 {
		return Sender{}, fmt.Errorf("there is no such sender; choose from %s, or list its IDs, as in 0D0,0D4", words.List(names, 12))
	}
	if err != nil {
		return Sender{}, errors.New("no sender is known by name; give a model or a DBC, or list the IDs, as in 0D0,0D4")
	}
	for _, id := range listed.IDs {
		if !slices.ContainsFunc(s.messages, func(m *message) bool { return m.id == id }) {
			return Sender{}, fmt.Errorf("%w of ID %v; 'canwarden inspect' lists its IDs", ErrAbsent, id)
		}
	}
	return listed, nil
}

// aimAtSender settles the messages of an attack on a whole sender. They are
// on the attack's bus, or else on the one that has most of them.
func (s *forger) aimAtSender() error {
	sender, err := s.findSender()
	if err != nil {
		return err
	}
	if s.message != nil {
		s.Bus = s.message.bus
	}
	s.message = nil
	for _, bus := range s.tape.Buses() {
		messages := s.messagesOf(sender, bus)
		if (s.Bus == "" || s.Bus == bus) && len(messages) > len(s.sender) {
			s.sender = messages
		}
	}
	if len(s.sender) == 0 {
		return fmt.Errorf("%w of that sender", ErrAbsent)
	}
	s.truth.Bus, s.truth.ID = s.sender[0].bus, &s.sender[0].id
	for _, m := range s.sender[1:] {
		s.truth.Others = append(s.truth.Others, m.id)
	}
	return nil
}
