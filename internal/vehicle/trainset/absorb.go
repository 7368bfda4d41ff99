package trainset

import (
	"cmp"
	"slices"

	"github.com/canwarden/canwarden/can"
)

const fewIDs = 8

// Absorb adds the drives of other, which stays as it is. A bus of other joins
// the one that carries the same IDs, whatever the two are called. New buses and
// messages are appended, so the numbers that s has given stay valid.
func (s *Set) Absorb(other *Set) {
	buses := s.absorbBuses(other)
	index := make(map[Key]int, len(s.Messages))
	for i, key := range s.Messages {
		index[key] = i
	}
	var added []Key
	for _, key := range other.Messages {
		key.Bus = buses[key.Bus]
		if _, known := index[key]; !known {
			added = append(added, key)
		}
	}
	slices.SortFunc(added, func(a, b Key) int { return cmp.Or(cmp.Compare(a.Bus, b.Bus), cmp.Compare(a.ID, b.ID)) })
	for _, key := range added {
		index[key], s.Messages = len(s.Messages), append(s.Messages, key)
	}
	messages := make([]int, len(other.Messages))
	for i, key := range other.Messages {
		messages[i] = index[Key{buses[key.Bus], key.ID}]
	}
	for _, drive := range s.Drives {
		drive.fit(s)
	}
	for _, drive := range other.Drives {
		s.Drives = append(s.Drives, drive.renumbered(s, buses, messages))
	}
}

// absorbBuses returns the bus of s for each bus of other. Shared IDs count
// before names, since adapters swap names from one boot to the next.
func (s *Set) absorbBuses(other *Set) []int {
	ours, theirs := s.idsByBus(), other.idsByBus()
	buses := slices.Repeat([]int{-1}, len(other.Buses))
	for bus, name := range other.Buses {
		bestShare := 0.5 // two different buses share far fewer IDs
		for candidate, ids := range ours {
			share := overlap(ids, theirs[bus])
			if s.Buses[candidate] == name {
				share *= 1.1 // the name settles a near tie
			}
			if share >= bestShare && !slices.Contains(buses, candidate) {
				buses[bus], bestShare = candidate, share
			}
		}
	}
	for bus, name := range other.Buses {
		if buses[bus] >= 0 {
			continue
		}
		// Where either has only a few IDs, they prove nothing against the name.
		named := slices.Index(s.Buses, name)
		if named >= 0 && !slices.Contains(buses, named) && named < len(ours) && min(len(ours[named]), len(theirs[bus])) < fewIDs {
			buses[bus] = named
			continue
		}
		for slices.Contains(s.Buses, name) {
			name += "'"
		}
		buses[bus], s.Buses = len(s.Buses), append(s.Buses, name)
	}
	return buses
}

func (s *Set) idsByBus() []map[can.ID]bool {
	ids := make([]map[can.ID]bool, len(s.Buses))
	for bus := range ids {
		ids[bus] = map[can.ID]bool{}
	}
	for _, key := range s.Messages {
		ids[key.Bus][key.ID] = true
	}
	return ids
}

// overlap returns the share of the smaller set that is in the other too.
func overlap(a, b map[can.ID]bool) float64 {
	shared := 0
	for id := range a {
		if b[id] {
			shared++
		}
	}
	return float64(shared) / float64(max(1, min(len(a), len(b))))
}

// renumbered returns the drive as a member of set, sharing its tracks' memory.
func (d *Drive) renumbered(set *Set, buses, messages []int) *Drive {
	moved := &Drive{Source: d.Source, Origin: d.Origin, Start: d.Start, End: d.End, Order: make([]uint16, len(d.Order))}
	moved.fit(set)
	for from := range d.Tracks {
		moved.Tracks[messages[from]], moved.Remotes[messages[from]] = d.Tracks[from], d.Remotes[from]
	}
	for from, times := range d.Errors {
		moved.Errors[buses[from]] = times
	}
	for i, from := range d.Order {
		moved.Order[i] = uint16(messages[from])
	}
	return moved
}

// fit gives the drive a place for each bus and message of set.
func (d *Drive) fit(set *Set) {
	d.Tracks = append(d.Tracks, make([]Track, len(set.Messages)-len(d.Tracks))...)
	d.Remotes = append(d.Remotes, make([]int, len(set.Messages)-len(d.Remotes))...)
	d.Errors = append(d.Errors, make([][]int64, len(set.Buses)-len(d.Errors))...)
}

// Only returns the traffic of the given IDs, sharing its memory with s.
func (s *Set) Only(ids []can.ID) *Set {
	kept := &Set{Buses: s.Buses}
	messages := slices.Repeat([]int{-1}, len(s.Messages))
	for from, key := range s.Messages {
		if slices.Contains(ids, key.ID) {
			messages[from], kept.Messages = len(kept.Messages), append(kept.Messages, key)
		}
	}
	for _, d := range s.Drives {
		drive := &Drive{Source: d.Source, Origin: d.Origin, Start: d.Start, End: d.End, Errors: d.Errors}
		drive.fit(kept)
		for from, to := range messages {
			if to >= 0 {
				drive.Tracks[to], drive.Remotes[to] = d.Tracks[from], d.Remotes[from]
			}
		}
		for _, from := range d.Order {
			if to := messages[from]; to >= 0 {
				drive.Order = append(drive.Order, uint16(to))
			}
		}
		kept.Drives = append(kept.Drives, drive)
	}
	return kept
}
