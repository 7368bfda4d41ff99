package logstats_test

import (
	"fmt"
	"math"
	"slices"
	"strings"
	"testing"

	"github.com/canwarden/canwarden/canlog"
	"github.com/canwarden/canwarden/internal/source/logstats"
)

// survey reads 2,000 frames whose IDs and times, in seconds, come from frame.
func survey(t *testing.T, bitrate int, frame func(i int) (id int, time float64)) *logstats.Log {
	t.Helper()
	var text strings.Builder
	for i := range 2000 {
		id, time := frame(i)
		fmt.Fprintf(&text, "(%.6f) can0 %03X#0011223344556677\n", time, id)
	}
	in, err := canlog.NewReader(strings.NewReader(text.String()), "drive", canlog.Options{})
	if err != nil {
		t.Fatal(err)
	}
	log, err := logstats.Survey(t.Context(), in, "drive", bitrate)
	if err != nil {
		t.Fatal(err)
	}
	return log
}

// steady is a frame every 10 ms, each second one 0.2 ms late.
func steady(i int) float64 { return 0.01*float64(i) + 0.0002*float64(i%2) }

func TestRatesIgnoreAHole(t *testing.T) {
	log := survey(t, 125_000, func(i int) (int, float64) { return 1, steady(i) + 100*float64(i/1000) })
	m := log.Buses[0].Messages[0]
	for name, pair := range map[string][2]float64{
		"duration": {log.Duration, 120}, "rate": {m.Rate, 100}, "period": {m.Period, 10}, "jitter": {m.Jitter, 0.2}, "load": {log.Buses[0].Load, 0.098},
	} {
		if math.Abs(pair[0]/pair[1]-1) > 0.03 {
			t.Errorf("%s is %v, want %v", name, pair[0], pair[1])
		}
	}
}

func TestOddities(t *testing.T) {
	for want, time := range map[string]func(int) float64{
		"":              steady,
		"holes":         func(i int) float64 { return steady(i) + 3*float64(i/1000) },
		"steps-back":    func(i int) float64 { return 100 + steady(i) - 3*float64(i/1000) },
		"newest-first":  func(i int) float64 { return 100 - steady(i) },
		"coarse-stamps": func(i int) float64 { return 0.01 * float64(i/7) },
		"shared-stamps": func(i int) float64 { return steady(i / 7) },
	} {
		var kinds []string
		for _, oddity := range survey(t, 0, func(i int) (int, float64) { return i % 5, time(i) }).Oddities {
			kinds = append(kinds, oddity.Kind)
		}
		if !slices.Equal(kinds, strings.Fields(want)) {
			t.Errorf("found %q, want %q", kinds, want)
		}
	}
}
