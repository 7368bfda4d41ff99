package presence

import (
	"github.com/canwarden/canwarden/internal/detector/builtin/judge"
	"github.com/canwarden/canwarden/internal/support/jsonlimit"
)

// migrateVersion1 works out which messages come and go on their own. Version 1 had instead,
// for each message, a bit for every other that went on without it.
func (m *model) migrateVersion1(data []byte) error {
	var old struct {
		Habits []struct {
			Apart []byte `json:"apart"`
		} `json:"habits"`
	}
	if err := jsonlimit.Unmarshal(data, &old, lists); err != nil {
		return err
	}
	for i := range min(len(old.Habits), len(m.Habits)) {
		if !m.hasCompanion(i, old.Habits[i].Apart) {
			m.Habits[i].Alone = judge.UnderWay
		}
	}
	return nil
}

// hasCompanion reports whether another periodic message of the bus never went on without this one.
func (m *model) hasCompanion(message int, apart []byte) bool {
	own := &m.cat.Messages[message]
	for i := range m.Habits {
		other := &m.cat.Messages[i]
		parted := i/8 < len(apart) && apart[i/8]>>(i%8)&1 != 0
		if i != message && own.Periodic && other.Periodic && other.Bus == own.Bus && !parted {
			return true
		}
	}
	return false
}
