package series_test

import (
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/canwarden/canwarden/internal/report/series"
)

func TestAScatterInventsNoBandsAndKeepsASpike(t *testing.T) {
	const points, most = 100_000, 1200
	random, s := rand.New(rand.NewPCG(1, 2)), series.NewScatter(most)
	spike := series.Point{Time: 77_777e6, Value: 20}
	for i := range int64(points) {
		s.Add(i*1e6, 10*random.Float64())
		if i*1e6 == spike.Time {
			s.Add(spike.Time, spike.Value)
		}
	}
	kept := s.Points(0)
	if len(kept) > most || s.Added() != points+1 || !slices.Contains(kept, spike) {
		t.Fatalf("%d of %d points; the spike is kept: %v", len(kept), s.Added(), slices.Contains(kept, spike))
	}
	var byValue, byTime [5]int
	for _, p := range kept {
		byValue[min(int(p.Value/2), 4)]++
		byTime[p.Time*5/(points*1e6)]++
	}
	for _, counts := range [][5]int{byValue, byTime} {
		if 2*slices.Min(counts[:]) < slices.Max(counts[:]) {
			t.Errorf("an even cloud became %v by value and %v by time", byValue, byTime)
		}
	}
}

func TestASmallScatterHasEveryPoint(t *testing.T) {
	s := series.NewScatter(1000)
	for i := range int64(1000) {
		s.Add(i/2, 5)
	}
	if got := len(s.Points(0)); got != 1000 {
		t.Errorf("%d points", got)
	}
}
