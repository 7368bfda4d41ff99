package neural

import (
	"fmt"
	"slices"
	"sort"

	"github.com/canwarden/canwarden/internal/detector"
	"github.com/canwarden/canwarden/internal/support/words"
	"github.com/canwarden/canwarden/internal/vehicle/catalog"
	"github.com/canwarden/canwarden/internal/vehicle/signal"
	"github.com/canwarden/canwarden/internal/vehicle/trainset"
)

const (
	// maxParameters is 128 MB of weights, and four times that while training:
	// 290 of INDRA's networks, or 9 of PLSTM's.
	maxParameters = 32 << 20
	// maxSignals bounds one unit. It is several whole vehicles' worth.
	maxSignals = 1500
	// minWindows of frames leave a few whole windows in the held-out share.
	minWindows = 15
)

// choose adds a unit for each chosen message that has none yet and can have one.
func (m *Model) choose(training *detector.Training) error {
	ids, err := parseIDs(m.Params["ids"])
	if err != nil {
		return err
	}
	cat := training.Catalog
	for _, id := range ids {
		if !slices.ContainsFunc(cat.Messages, func(message catalog.Message) bool { return message.ID == id }) {
			training.Warn(fmt.Sprintf("no frame has the ID %s", id))
		}
	}
	watched, old := map[int]bool{}, len(m.Units)
	for _, u := range m.Units {
		for _, member := range u.Members {
			watched[member.Message] = true
		}
	}
	var members []Member
	for message := range cat.Messages {
		if watched[message] || len(ids) > 0 && !slices.Contains(ids, cat.Messages[message].ID) {
			continue
		}
		if member, reason := m.member(message, cat, training.Drives); reason != "" {
			m.Skipped = append(m.Skipped, Skip{message, reason})
		} else {
			members = append(members, member)
		}
	}
	if m.design.Joint != nil && old > 0 {
		m.skip(members, "it came after the joint network was trained")
		return nil
	}
	if left := m.fill(members, cat); len(left) > 0 {
		m.skip(left, "the model has no room for more networks")
		training.Warn(fmt.Sprintf("a model holds at most %d MB of its weights, so %s got none; choose messages with --set %s.ids=LIST",
			4*maxParameters>>20, words.Count(len(left), "message"), m.design.Name))
	}
	return nil
}

func (m *Model) skip(members []Member, reason string) {
	for _, member := range members {
		m.Skipped = append(m.Skipped, Skip{member.Message, reason})
	}
}

// fill makes units of the members, and returns those that pass a limit. The
// busiest messages come first, since they carry the driving.
func (m *Model) fill(members []Member, cat *catalog.Catalog) (left []Member) {
	slices.SortStableFunc(members, func(a, b Member) int { return cat.Messages[b.Message].Frames - cat.Messages[a.Message].Frames })
	fits := func(u *Unit, others int) bool {
		return u.signals() <= maxSignals && others+m.parameters(u) <= maxParameters
	}
	if m.design.Joint != nil {
		count := sort.Search(len(members), func(i int) bool { return !fits(&Unit{Members: members[:i+1]}, 0) })
		if count > 0 {
			m.Units = append(m.Units, &Unit{Members: members[:count]})
		}
		return members[count:]
	}
	parameters := 0
	for _, u := range m.Units {
		parameters += m.parameters(u)
	}
	for i, member := range members {
		u := &Unit{Members: []Member{member}}
		if !fits(u, parameters) {
			return members[i:]
		}
		m.Units, parameters = append(m.Units, u), parameters+m.parameters(u)
	}
	return nil
}

func (u *Unit) signals() (count int) {
	for _, member := range u.Members {
		count += len(member.Signals)
	}
	return count
}

// member describes a message for a network, or tells why it can have none.
func (m *Model) member(message int, cat *catalog.Catalog, drives []*trainset.Drive) (member Member, reason string) {
	member.Message = message
	tracks := trainset.Tracks(drives, message)
	for _, index := range cat.Messages[message].Signals {
		s := &cat.Signals[index]
		if s.HoldsValue() && spans(s.Min, s.Max) && (!m.bits() || s.End() <= payloadBits/8) {
			scale := Scale{Signal: index, Low: s.Min, High: s.Max}
			// SynCAN's counts are among the signals that its attacks aim at.
			if moved := follow(s, &scale, tracks); !moved.counts() || cat.Synthetic {
				scale.Rest, scale.Drifts = moved.first, moved.drifts()
				member.Signals = append(member.Signals, scale)
			}
		}
	}
	if m.bits() {
		member.Bits = ^uint64(0)
		for _, index := range cat.Messages[message].Signals {
			if s := &cat.Signals[index]; s.Kind == signal.KindCounter || s.Kind == signal.KindChecksum {
				member.Bits &^= s.Mask()[0]
			}
		}
	}
	need := minWindows * m.Params.Int("window")
	switch frames := (&Unit{Members: []Member{member}}).frames(drives); {
	case len(member.Signals) == 0:
		return member, "no signal of it moved, other than counts"
	case frames < need:
		return member, fmt.Sprintf("%s, where a network needs %s", words.Count(frames, "frame"), words.Int(need))
	}
	return member, ""
}
