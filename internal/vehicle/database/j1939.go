package database

import "github.com/canwarden/canwarden/internal/vehicle/signal/dbc"

// markJ1939 marks the extended messages of a file that does not name its protocol, if their IDs show it.
// They do if most have the null address as their source, or if most are different groups
// from the pages on which the standard has its broadcasts.
func markJ1939(messages []*dbc.Message) bool {
	const nullAddress, reservedPage = 0xFE, 1 << 25
	extended, unaddressed := 0, 0
	standard := map[uint32]bool{}
	for _, m := range messages {
		if m.J1939 {
			return false
		}
		if !m.ID.Extended() {
			continue
		}
		extended++
		id := m.ID.Number()
		if id&reservedPage == 0 && id&0xFF == nullAddress {
			unaddressed++
		}
		if page := id >> 16 & 0x3FF; page == 0xF0 || page >= 0xFC && page <= 0xFE {
			standard[id>>8&0xFFFF] = true
		}
	}
	if 2*max(unaddressed, len(standard)) <= extended {
		return false
	}
	for _, m := range messages {
		m.J1939 = m.ID.Extended()
	}
	return true
}
