package buserror_test

import (
	"cmp"
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/canwarden/canwarden/can"
	"github.com/canwarden/canwarden/internal/lab/sim"
	"github.com/canwarden/canwarden/internal/pipeline/engine"
	"github.com/canwarden/canwarden/internal/pipeline/incident"
	"github.com/canwarden/canwarden/internal/pipeline/model"
	"github.com/canwarden/canwarden/internal/source/bus"
	"github.com/canwarden/canwarden/internal/vehicle/trainset"
)

const ms = time.Millisecond

// change alters a drive. Times count from its fifth second.
type change func([]can.Frame) []can.Frame

func at(d time.Duration) int64 { return sim.Start + int64(5*time.Second+d) }

func errorFrames(class uint32, state byte, from time.Duration, count int, every time.Duration) change {
	return func(frames []can.Frame) []can.Frame {
		for i := range count {
			frames = append(frames, can.Frame{
				Time: at(from + time.Duration(i)*every), Bus: sim.Bus, ID: can.StandardID(class), Flags: can.Error, Len: 8, Data: [64]byte{1: state},
			})
		}
		return frames
	}
}

func destroyed(from time.Duration, count int, every time.Duration) change {
	return errorFrames(0x88, 0, from, count, every)
}

// silence removes the data frames with IDs from low to high.
func silence(low, high can.ID, from, to time.Duration) change {
	return func(frames []can.Frame) []can.Frame {
		return slices.DeleteFunc(frames, func(f can.Frame) bool {
			return f.IsData() && f.ID >= low && f.ID <= high && f.Time >= at(from) && f.Time < at(to)
		})
	}
}

func pause(from, to time.Duration) change { return silence(0, 0x7FF, from, to) }

func drive(seed uint64, changes ...change) []can.Frame {
	frames := sim.Drive(seed, 20*time.Second)
	for _, c := range changes {
		frames = c(frames)
	}
	slices.SortStableFunc(frames, func(a, b can.Frame) int { return cmp.Compare(a.Time, b.Time) })
	return frames
}

func learn(t *testing.T, detectors string, changes ...change) *model.Model {
	t.Helper()
	b := trainset.NewBuilder()
	for _, f := range drive(1, changes...) {
		if err := b.Add(&f); err != nil {
			t.Fatal(err)
		}
	}
	m, err := model.Learn(t.Context(), b.Set(), model.Options{Detectors: []string{detectors}})
	if err != nil {
		t.Fatal(err)
	}
	return m
}

func verdict(m *model.Model, changes ...change) string {
	var closed []string
	monitor := engine.New(m, engine.Options{Emit: func(in incident.Incident) {
		if in.State == incident.Closed {
			closed = append(closed, fmt.Sprint(in.Severity, " ", in.Evidence[0].Check, " ", in.IDs))
		}
	}})
	for _, f := range drive(2, changes...) {
		_ = monitor.Observe(&f)
	}
	_ = monitor.Close()
	return strings.Join(closed, "; ")
}

func TestVerdicts(t *testing.T) {
	loss := func(frames []can.Frame) []can.Frame { return append(frames, bus.LossMark(sim.Bus, at(0))) }
	m := learn(t, "buserror")
	for name, c := range map[string]struct {
		changes []change
		want    string
	}{
		"a clean drive":          {nil, ""},
		"a few errors":           {[]change{destroyed(0, 5, ms)}, ""},
		"sparse noise":           {[]change{destroyed(0, 50, 250*ms)}, ""},
		"nobody acknowledges us": {[]change{errorFrames(0xA8, 0, 0, 500, ms)}, ""},
		"a burst":                {[]change{destroyed(0, 16, ms)}, "notice burst []"},
		"error-passive":          {[]change{errorFrames(0x204, 0x10, 0, 1, 0)}, "notice error-passive []"},
		"bus-off":                {[]change{errorFrames(0x40, 0, 0, 1, 0)}, "alert bus-off []"},
		"a bus-off attack":       {[]change{destroyed(0, 32, ms), silence(0xD0, 0xD0, 0, 4*time.Second)}, "alert silenced [0D0]"},
		"seen only as passive":   {[]change{errorFrames(0x4, 0x10, 0, 1, 0), silence(0xD0, 0xD0, 0, time.Second)}, "alert silenced [0D0]"},
		"silent long before":     {[]change{destroyed(time.Second, 32, ms), silence(0xD0, 0xD0, 0, 4*time.Second)}, "notice burst []"},
		"silent long after":      {[]change{destroyed(0, 32, ms), silence(0xD0, 0xD0, time.Second, 4*time.Second)}, "notice burst []"},
		"a short hole":           {[]change{pause(0, 600*ms)}, ""},
		"a long pause":           {[]change{pause(0, 2*time.Second)}, "notice pause []"},
		"a pause with errors":    {[]change{pause(0, 2*time.Second), destroyed(ms, 3, ms)}, "alert jam []"},
		"a short jam":            {[]change{pause(0, 400*ms), destroyed(ms, 20, ms)}, "alert jam []"},
		"a jam without end":      {[]change{pause(0, time.Minute), destroyed(ms, 3000, ms)}, "alert jam []"},
		"our own loss":           {[]change{pause(0, 2*time.Second), loss}, ""},
		"sleep":                  {[]change{pause(0, 8*time.Second), destroyed(ms, 3, ms)}, ""},
		"a bus that thins out":   {[]change{silence(0, 0x2FF, 0, 5*time.Second), pause(3*time.Second, 5*time.Second)}, ""},
	} {
		if got := verdict(m, c.changes...); got != c.want {
			t.Errorf("%s: got %q, want %q", name, got, c.want)
		}
	}
}

func TestWhatLearningSawIsAllowed(t *testing.T) {
	m := learn(t, "buserror", destroyed(0, 20, ms), pause(5*time.Second, 6*time.Second))
	if got := verdict(m, destroyed(0, 40, ms), pause(5*time.Second, 7*time.Second)); got != "" {
		t.Errorf("got %q", got)
	}
	if got := verdict(m, destroyed(0, 100, ms)); got != "notice burst []" {
		t.Errorf("got %q", got)
	}
}

func TestABusOffAttackIsOneIncidentForTheDefaultSet(t *testing.T) {
	if got := verdict(learn(t, "default"), destroyed(0, 32, ms), silence(0xD0, 0xD0, 0, 6*time.Second)); got != "alert silenced [0D0]" {
		t.Errorf("got %q", got)
	}
}
