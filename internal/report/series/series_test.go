package series_test

import (
	"cmp"
	"encoding/json"
	"math"
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"github.com/canwarden/canwarden/internal/report/series"
)

const (
	ms     = int64(time.Millisecond)
	second = int64(time.Second)
)

func TestThinningKeepsEverySpikeOfAnHour(t *testing.T) {
	for seed := range uint64(5) {
		random, s := rand.New(rand.NewPCG(seed, 1)), series.New(400)
		origin := random.Int64N(1e18) - 1e17
		var spikes []series.Point
		for at := int64(0); at < 3600*second; at += 10 * ms {
			value := random.Float64()
			if at%(100*second) == 50*second {
				value = (2 + random.Float64()) * float64(1-2*random.IntN(2))
				spikes = append(spikes, series.Point{Time: at, Value: value})
			}
			s.Add(origin+at, value)
		}
		points := s.Points(origin)
		if len(points) > 401 || len(points) < 200 {
			t.Errorf("%d points, want 200 to 401", len(points))
		}
		if !slices.IsSortedFunc(points, func(a, b series.Point) int { return cmp.Compare(a.Time, b.Time) }) {
			t.Error("the points are out of order")
		}
		for _, spike := range spikes {
			if !slices.Contains(points, spike) {
				t.Errorf("seed %d lost %v", seed, spike)
			}
		}
	}
}

func TestAShortSeriesIsWhole(t *testing.T) {
	s := series.New(100)
	s.Add(5*ms, 1.5)
	s.Add(6*ms, math.NaN())
	s.Add(7*ms, math.Inf(1))
	s.Add(8*ms, 123456789)
	s.Add(2*ms, -1.0/3) // out of order
	got, err := json.Marshal(s.Points(10 * ms))
	if want := "[-5000,1.5,3000,-0.333333,0,123456789,0,-0.333333]"; err != nil || string(got) != want {
		t.Errorf("got %s, %v; want %s", got, err, want)
	}
}

func TestRateShowsASilenceOfAnyLength(t *testing.T) {
	const year = 365 * 24 * 3600 * second
	r := series.NewRate(0, second, 100)
	for _, at := range []int64{0, 1, 2, second, year} {
		r.Add(at, 1)
	}
	r.Advance(year + second)
	half := second / 2
	want := series.Points{{half, 3}, {second + half, 1}, {2*second + half, 0}, {year - half, 0}, {year + half, 1}}
	if got := r.Points(0); !slices.Equal(got, want) {
		t.Errorf("got %v, want %v", got, want)
	}
}

func TestClockClosesJumpsAndKeepsPauses(t *testing.T) {
	var c series.Clock
	for _, step := range []struct{ log, want int64 }{
		{1000 * second, 1000 * second},
		{1030 * second, 1030 * second},       // a pause
		{1030*second - ms, 1030*second - ms}, // a frame out of order
		{9e8 * second, 1031 * second},        // a jump of years
		{10 * second, 1032 * second},         // and back
		{11 * second, 1033 * second},
	} {
		if got := c.Place(step.log, 0); got != step.want {
			t.Errorf("%d is placed at %d, want %d", step.log, got, step.want)
		}
	}
	if skew := c.Span(1010 * second).Skew; skew != 0 {
		t.Errorf("a time of the first span has the skew %d", skew)
	}
	for i := range int64(3 * series.MaxSpans) {
		c.Place(i*3600*second, 0)
	}
	if len(c.Spans) != series.MaxSpans {
		t.Errorf("%d spans are held", len(c.Spans))
	}
}
