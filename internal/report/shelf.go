package report

import (
	"cmp"
	"encoding/json"
	"slices"
	"sync"

	"github.com/canwarden/canwarden/internal/detector"
)

// rank orders incidents by their claim to space: alerts before notices, and the
// first of each sort before its repeats, so that one noisy message hides no other.
type rank struct {
	severity detector.Severity
	// repeat counts the earlier incidents of the log that have the same kind and first suspect.
	repeat      int
	log, number int
}

func (r rank) compare(other rank) int {
	return cmp.Or(cmp.Compare(r.severity, other.severity), // "alert" sorts before "notice"
		cmp.Compare(r.repeat, other.repeat), cmp.Compare(r.number, other.number), cmp.Compare(r.log, other.log))
}

// shelf keeps the best-ranked items that fit in its room. What it ends up with
// does not depend on the order in which they came. Any goroutine may use it.
type shelf struct {
	mutex sync.Mutex
	// room is the bytes that are still free.
	room  int
	items []shelved
	// refused is the best rank that had to go, if any had to.
	refused *rank
}

type shelved struct {
	rank
	data json.RawMessage
}

func (s *shelf) wants(r rank) bool {
	s.mutex.Lock()
	defer s.mutex.Unlock()
	return s.refused == nil || r.compare(*s.refused) < 0
}

func (s *shelf) put(r rank, data json.RawMessage) {
	s.mutex.Lock()
	defer s.mutex.Unlock()
	if s.refused != nil && r.compare(*s.refused) > 0 {
		return
	}
	at, _ := slices.BinarySearchFunc(s.items, r, func(item shelved, r rank) int { return item.compare(r) })
	s.items, s.room = slices.Insert(s.items, at, shelved{r, data}), s.room-len(data)
	for s.room < 0 {
		last := s.items[len(s.items)-1]
		s.items, s.room, s.refused = slices.Delete(s.items, len(s.items)-1, len(s.items)), s.room+len(last.data), &last.rank
	}
}
