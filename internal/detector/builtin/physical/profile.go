// Package physical is what the detectors of lying values have in common: which
// signals were exercised enough to be judged, and when a value can be believed.
package physical

import (
	"context"
	"math"

	"github.com/canwarden/canwarden/internal/detector"
	"github.com/canwarden/canwarden/internal/support/parallel"
	"github.com/canwarden/canwarden/internal/vehicle/catalog"
	"github.com/canwarden/canwarden/internal/vehicle/signal"
	"github.com/canwarden/canwarden/internal/vehicle/trainset"
)

const (
	// StopShare is how near to an end of its range a signal rests against a stop.
	StopShare = 0.02
	// A sweep turns when the value comes back by this share of its range, which noise does not.
	turnShare = 0.1
	// A signal is exercised once it has used this many steps, and crossed its
	// range this often. A temperature that only ever rose has crossed it once.
	minSteps  = 40
	minSweeps = 1.5
	// A vehicle takes about this long to cross the range of its speed.
	sweepSeconds = 15
	// Pulling away or stopping takes a vehicle through as many states as this much driving.
	startSeconds = 45
	// What goes one way in all but one of so many moves is a count that wraps, not a level.
	oneWay = 12
)

// Profile is how a physical signal moved in learning, in raw values.
type Profile struct {
	Signal int `json:"signal"`
	// Low and High bound it, without placeholders.
	Low  float64 `json:"low"`
	High float64 `json:"high"`
	// Grain is its smallest step.
	Grain float64 `json:"grain"`
	// Travel is the length of all its large movements together.
	Travel float64 `json:"travel"`
	// Rises and Falls count the frames in which it went up and down.
	Rises int `json:"rises"`
	Falls int `json:"falls"`
	// Interval is the mean time between its values, in nanoseconds.
	Interval int64 `json:"interval"`
	Samples  int   `json:"samples"`
}

// Span returns the width of the range.
func (p *Profile) Span() float64 { return p.High - p.Low }

// Sweeps returns how many times over the signal crossed its range.
func (p *Profile) Sweeps() float64 { return p.Travel / max(p.Span(), math.SmallestNonzeroFloat32) }

// Trials returns how well a habit of the signal was tried, given the seconds in which
// it moved. Many that cover the same ground count for no more than a crossing of its range.
func (p *Profile) Trials(seconds float64) float64 { return min(seconds, sweepSeconds*p.Sweeps()) }

// Varied caps the trials of a habit that may depend on how the vehicle is driven.
// Any length of motorway is one kind of driving, and so is standing still.
func Varied(cat *catalog.Catalog, trials float64) float64 {
	switch {
	case !cat.SpeedsSought:
		return trials
	case len(cat.Speeds) == 0: // nothing shows that it was driven at all
		return max(trials/4, min(trials, cat.Uncounted))
	}
	return min(trials, cat.Uncounted+startSeconds*float64(cat.StartsAndStops))
}

// Seconds returns for how long the signal moved. The moves of a slow message count
// as those of a fast one: what changes seldom is a controller's output, and leaps one day.
func (p *Profile) Seconds() float64 {
	const movesPerSecond = 30
	return float64(p.Rises+p.Falls) / movesPerSecond
}

// Moved reports whether the signal used enough of its values to be compared with another.
func (p *Profile) Moved() bool { return p.Grain > 0 && p.Span() >= minSteps*p.Grain }

// Beyond reports whether a value is clearly outside the learned range.
func (p *Profile) Beyond(value float64) bool {
	return max(value-p.High, p.Low-value) > turnShare*p.Span()
}

// Off reports whether a value is a zero far below anything learned, as a sensor gives when switched off.
func (p *Profile) Off(value float64) bool { return value == 0 && p.Beyond(value) }

// NearZero reports whether a value is as good as none, for a signal that rests there.
func (p *Profile) NearZero(value float64) bool { return p.Low == 0 && value < turnShare*p.Span() }

// Exercised reports whether the signal moved enough for its habits to be known.
func (p *Profile) Exercised() bool {
	return p.Moved() && p.Sweeps() >= minSweeps && !p.Counts()
}

// Trembles reports whether the signal changes all the time, as a sensor's does and a controller's seldom.
func (p *Profile) Trembles() bool { return 5*(p.Rises+p.Falls) > p.Samples }

// Counts reports whether the signal goes one way, as a count of wheel pulses does until it wraps.
func (p *Profile) Counts() bool { return min(p.Rises, p.Falls)*oneWay < p.Rises+p.Falls }

// Modulus returns the power of two above all that learning saw.
func (p *Profile) Modulus() float64 {
	reach := p.High
	if p.Low < 0 {
		reach = 2 * max(p.High, -p.Low)
	}
	return math.Exp2(math.Ceil(math.Log2(reach + 1)))
}

// Carries reports whether two values differ, within tolerance, only above the
// bits that learning saw move. Those may be flags of their own, or the value may wrap there.
func (p *Profile) Carries(difference, tolerance float64) bool {
	unit := p.Modulus()
	return math.Abs(difference) > unit/2 && math.Abs(math.Remainder(difference, unit)) <= tolerance
}

// Valid reports whether a profile from a file fits the catalogue.
func (p *Profile) Valid(cat *catalog.Catalog) bool {
	return cat.HasSignal(p.Signal) && p.High >= p.Low && p.Interval >= 0 && p.Samples >= 0
}

// Widen adds the profile of more driving.
func (p *Profile) Widen(more Profile) {
	switch {
	case more.Samples == 0:
	case p.Samples == 0:
		*p = more
	default:
		p.Low, p.High, p.Travel = min(p.Low, more.Low), max(p.High, more.High), p.Travel+more.Travel
		p.Samples += more.Samples
		p.Interval += int64(float64(more.Interval-p.Interval) * float64(more.Samples) / float64(p.Samples))
		p.Rises, p.Falls = p.Rises+more.Rises, p.Falls+more.Falls
		if more.Grain > 0 && (p.Grain == 0 || more.Grain < p.Grain) {
			p.Grain = more.Grain
		}
	}
}

// Measure returns the profile of every physical signal of a periodic message.
func Measure(ctx context.Context, cat *catalog.Catalog, drives []*trainset.Drive) ([]Profile, error) {
	var profiles []Profile
	for i := range cat.Signals {
		if s := &cat.Signals[i]; s.Kind == signal.KindPhysical && cat.Messages[s.Message].Periodic {
			profiles = append(profiles, Profile{Signal: i})
		}
	}
	err := parallel.Each(ctx, len(profiles), func(i int) {
		s := &cat.Signals[profiles[i].Signal]
		profiles[i].measure(s, cat.Messages[s.Message].Period, trainset.Tracks(drives, s.Message))
	})
	return profiles, err
}

func (p *Profile) measure(s *catalog.Signal, period int64, tracks []*trainset.Track) {
	var runs [][]float64
	var elapsed int64
	for _, track := range tracks {
		for _, run := range settledRuns(track, period) {
			values := believable(s, run)
			p.note(values)
			runs = append(runs, values)
			elapsed += run.Times[run.Len()-1] - run.Times[0]
		}
	}
	if p.Samples == 0 {
		return
	}
	p.Interval = max(period, elapsed/int64(p.Samples))
	if p.Grain > 0 {
		for _, values := range runs {
			p.Travel += travel(values, turnShare*p.Span())
		}
	}
}

// note takes a run of values into the range, the grain and the counts.
func (p *Profile) note(values []float64) {
	if len(values) == 0 {
		return
	}
	if p.Samples == 0 {
		p.Low, p.High = values[0], values[0]
	}
	previous := values[0]
	p.Low, p.High, p.Samples = min(p.Low, previous), max(p.High, previous), p.Samples+len(values)
	for _, v := range values {
		switch {
		case v == previous:
			continue
		case v > previous:
			p.High, p.Rises = max(p.High, v), p.Rises+1
		default:
			p.Low, p.Falls = min(p.Low, v), p.Falls+1
		}
		if step := math.Abs(v - previous); step < p.Grain || p.Grain == 0 {
			p.Grain = step
		}
		previous = v
	}
}

// settledRuns cuts a track where its sender stopped, and drops the time in which it settles.
func settledRuns(track *trainset.Track, period int64) (runs []*trainset.Track) {
	stop := catalog.StopAfter(period)
	for start, end := 0, 1; start < track.Len(); start, end = end, end+1 {
		for end < track.Len() && track.Times[end]-track.Times[end-1] <= stop {
			end++
		}
		first := start
		for first < end && track.Times[first]-track.Times[start] < detector.Settling {
			first++
		}
		if first < end {
			runs = append(runs, track.Slice(first, end))
		}
	}
	return runs
}

func believable(s *catalog.Signal, track *trainset.Track) []float64 {
	reader, placeholder := signal.NewReader(&s.Signal), s.Placeholder()
	values := make([]float64, 0, track.Len())
	for i := range track.Len() {
		if v, ok := reader.Read(track.Payload(i)); ok && !placeholder.Is(v) {
			values = append(values, v)
		}
	}
	return values
}

// travel sums the movements between turning points that lie at least turn apart.
func travel(values []float64, turn float64) (total float64) {
	if len(values) == 0 {
		return 0
	}
	anchor, extreme := values[0], values[0]
	for _, v := range values {
		switch {
		case (v-extreme)*(extreme-anchor) > 0 || extreme == anchor && math.Abs(v-anchor) >= turn:
			extreme = v
		case math.Abs(v-extreme) >= turn:
			total, anchor, extreme = total+math.Abs(extreme-anchor), extreme, v
		}
	}
	return total + math.Abs(extreme-anchor)
}
