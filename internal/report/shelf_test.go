package report

import (
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/canwarden/canwarden/internal/detector"
)

func TestShelfKeepsTheBestInAnyOrder(t *testing.T) {
	best := []shelved{
		{rank{detector.Alert, 0, 0, 1}, make([]byte, 30)},
		{rank{detector.Alert, 0, 1, 900}, make([]byte, 30)}, // late, but the first of its sort
		{rank{detector.Alert, 1, 0, 2}, make([]byte, 30)},
	}
	rest := []shelved{
		{rank{detector.Alert, 2, 0, 3}, make([]byte, 30)},
		{rank{detector.Notice, 0, 0, 0}, make([]byte, 5)}, // would fit, but only by luck
	}
	random := rand.New(rand.NewPCG(1, 1))
	for range 100 {
		s, all := shelf{room: 100}, slices.Concat(best, rest)
		for _, i := range random.Perm(len(all)) {
			s.put(all[i].rank, all[i].data)
		}
		if !slices.EqualFunc(s.items, best, func(a, b shelved) bool { return a.rank == b.rank }) {
			t.Fatalf("kept %v", s.items)
		}
		if s.wants(rest[1].rank) || !s.wants(rank{severity: detector.Alert}) {
			t.Fatal("it wants the wrong ranks")
		}
	}
}
