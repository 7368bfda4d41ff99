package rule

import (
	"math"
	"slices"
	"time"

	"github.com/canwarden/canwarden/can"
	"github.com/canwarden/canwarden/internal/detector"
	"github.com/canwarden/canwarden/internal/vehicle/signal"
)

// A rate counts the frames of the last second, in steps of a tenth.
const (
	rateSteps = 10
	rateStep  = int64(time.Second) / rateSteps
)

// tracker keeps one input up to date.
type tracker struct {
	*input
	scaled, j1939 bool
	// lower and upper are the limits on either side of its value. They are equal if it is on one, or unknown.
	lower, upper float64
	reader       signal.Reader
	// bus, id and last are those of the latest frame that carried it. last is detector.Never before the first.
	bus  int
	id   can.ID
	last int64
	// counts has the frames of each step, steps counts those completed, and stepEnd ends the next.
	counts  [rateSteps]int
	steps   int
	stepEnd int64
}

func newTracker(in *input) tracker {
	t := tracker{input: in, last: detector.Never}
	if in.signal != nil {
		t.reader = signal.NewReader(in.signal)
		t.scaled = in.signal.Factor != 1 || in.signal.Offset != 0
		t.j1939 = in.definition != nil && in.definition.J1939()
	}
	return t
}

// observe returns the input's value after a frame of its message, given its value before.
func (t *tracker) observe(f *detector.Frame, value float64) float64 {
	switch t.measure {
	case age:
		value = 0
	case rate:
		if t.last == detector.Never {
			t.stepEnd = f.Time + rateStep
		}
		value = t.tick(f.Time, value)
		t.counts[t.steps%rateSteps]++
	default:
		raw, carried := t.reader.Read(f.Payload)
		if !carried || t.j1939 && t.definition.Unavailable(t.signal, raw) {
			return value
		}
		value = raw
		if t.scaled {
			value = physical(t.signal, raw)
		}
	}
	t.bus, t.id, t.last = f.Bus, f.ID, f.Time
	return value
}

// crosses takes a new value, and reports whether some comparison with a limit may now come out differently.
func (t *tracker) crosses(value float64) bool {
	if t.lower < value && value < t.upper {
		return false
	}
	t.lower, t.upper = math.Inf(-1), math.Inf(1)
	at, onLimit := slices.BinarySearch(*t.limits, value)
	if at > 0 {
		t.lower = (*t.limits)[at-1]
	}
	if at < len(*t.limits) {
		t.upper = (*t.limits)[at]
	}
	if onLimit || isUnknown(value) {
		t.lower = t.upper
	}
	return true
}

// tick returns an age or a rate at a later time, given its value before.
func (t *tracker) tick(now int64, value float64) float64 {
	if t.last == detector.Never {
		return unknown
	}
	if t.measure == age {
		return float64(max(0, now-t.last)) / 1e9
	}
	for ; t.stepEnd <= now; t.stepEnd += rateStep {
		t.steps++
		if t.steps >= rateSteps {
			value = 0
			for _, count := range t.counts {
				value += float64(count)
			}
		}
		t.counts[t.steps%rateSteps] = 0
	}
	return value
}
