package relation

import (
	"cmp"
	"context"
	"math"
	"slices"

	"github.com/canwarden/canwarden/internal/detector"
	"github.com/canwarden/canwarden/internal/detector/builtin/physical"
	"github.com/canwarden/canwarden/internal/support/parallel"
)

const (
	// maxColumns bounds the search, whose cost grows with its square. A classic
	// bus has a third as many signals that move.
	maxColumns = 512
	// Slower signals cannot be compared within a second.
	maxInterval = 11 * sampleInterval
	// Three predictors from other messages can outvote any one that lies.
	outerPredictors = 3
	// A richer predictor must cut the held-out error to this share.
	richerBy = 0.8
)

func learn(ctx context.Context, training *detector.Training) (detector.Model, error) {
	profiles, err := physical.Measure(ctx, training.Catalog, training.Drives)
	if err != nil {
		return nil, err
	}
	previous, past := earlierLearning(training)
	profiles = widenProfiles(past.Profiles, profiles)
	m := &model{cat: training.Catalog, Columns: chooseColumns(profiles, previous.Columns)}
	all, err := record(ctx, training, withSpares(m.Columns, profiles), past)
	if err != nil {
		return nil, err
	}
	m.packedHistory = all.history(past.Holds).pack()
	all = all.part(len(m.Columns), 0)

	// What was learned before is tried on all driving if all is there, and otherwise added to.
	trial, complete := all, past.Holds == allDriving
	if !complete {
		trial = all.part(len(m.Columns), past.Rows)
	}
	moved := make([]bool, len(m.Columns))
	for i := range m.Columns {
		c := &m.Columns[i]
		if complete {
			c.Rests, c.Stops, c.Stride = nil, 0, 0
		}
		c.study(trial.columns[i])
		moved[i] = complete || 2*spanOf(all.columns[i]) >= c.Span()
	}
	if complete || len(previous.Gearings) == 0 {
		m.learnGearings(&all.samples, all.rows)
	}
	if len(m.Gearings) == 0 && len(previous.Gearings) > 0 {
		recent := all.part(len(m.Columns), past.Rows)
		m.Gearings = slices.Clone(previous.Gearings)
		m.learnGearings(&recent.samples, recent.rows)
	}

	search := newSearch(&all.samples, all.rows)
	fitters, trialFitters := all.fitters(), trial.fitters()
	return m, parallel.Each(ctx, len(m.Columns), func(c int) {
		find := func() []predictor {
			if search == nil || !moved[c] {
				return nil
			}
			f, _ := fitters.Get().(*fitter)
			defer fitters.Put(f)
			return m.findPredictors(c, search, f, moved)
		}
		if c >= len(previous.Columns) || len(previous.Columns[c].Predictors) == 0 {
			m.Columns[c].Predictors = find()
			return
		}
		f, _ := trialFitters.Get().(*fitter)
		defer trialFitters.Put(f)
		kept := m.retry(c, &previous.Columns[c], f, complete)
		m.Columns[c].Predictors = m.widenPredictors(c, previous, kept, past.Holds, find)
	})
}

// chooseColumns takes the columns of an earlier model, in their places, then the signals that were exercised the most.
func chooseColumns(profiles []physical.Profile, earlier []column) []column {
	type key struct {
		signal    int
		magnitude bool
	}
	columns, place := slices.Clone(earlier), map[key]int{}
	for i := range columns {
		columns[i].Rests = slices.Clone(columns[i].Rests)
		place[key{columns[i].Signal, columns[i].Magnitude}] = i
	}
	var fresh []column
	for _, p := range profiles {
		for _, c := range []column{{Profile: p}, magnitudeOf(p)} {
			twoSided := min(p.High, -p.Low) > physical.StopShare*p.Span()
			if i, known := place[key{c.Signal, c.Magnitude}]; known {
				columns[i].Profile = c.Profile
			} else if c.Moved() && c.Interval <= maxInterval && (twoSided || !c.Magnitude) {
				fresh = append(fresh, c)
			}
		}
	}
	slices.SortStableFunc(fresh, func(a, b column) int { return cmp.Compare(b.Span()/b.Grain, a.Span()/a.Grain) })
	fresh = fresh[:min(len(fresh), maxColumns-len(columns))]
	slices.SortStableFunc(fresh, func(a, b column) int { return a.Signal - b.Signal })
	return append(columns, fresh...)
}

func magnitudeOf(p physical.Profile) column {
	p.Low, p.High = max(0, p.Low, -p.High), max(p.High, -p.Low)
	return column{Profile: p, Magnitude: true}
}

// withSpares adds the signals that more driving could make into columns, so that the history has them too.
func withSpares(columns []column, profiles []physical.Profile) []column {
	taken := map[int]bool{}
	for i := range columns {
		taken[columns[i].Signal] = true
	}
	columns = slices.Clone(columns)
	for _, p := range profiles {
		if !taken[p.Signal] && p.Samples > 0 && p.Interval <= maxInterval && len(columns) < maxColumns {
			columns = append(columns, column{Profile: p})
		}
	}
	return columns
}

// spanOf returns the width of the range of the known values.
func spanOf(values []float32) float64 {
	known := emptyInterval()
	for _, v := range values {
		if v == v {
			known.add(float64(v))
		}
	}
	return known.high - known.low
}

// study notes the habits of the signal on its own.
func (c *column) study(values []float32) {
	rests, stops := findRests(values, c)
	c.Stops += stops
	for _, rest := range rests {
		if !slices.Contains(c.Rests, rest) && len(c.Rests) < maxKeptRests {
			c.Rests = append(c.Rests, rest)
		}
	}
	for i := 1; i < len(values); i++ {
		if step := math.Abs(float64(values[i] - values[i-1])); step > c.Stride {
			c.Stride = step
		}
	}
}

// findPredictors returns predictors that share no witness, the best first, and
// then the one from the signal's own message.
func (m *model) findPredictors(target int, search *search, f *fitter, moved []bool) (found []predictor) {
	own := m.message(target)
	used, led := map[int]bool{target: true}, map[int]bool{own: true}
	// What crossed its range only once fits anything that did too, so it takes part only as a copy.
	tried := func(c int) bool { return moved[c] && m.Columns[c].Exercised() && m.Columns[target].Exercised() }
	unused := func(c int) bool { return moved[c] && !used[c] && !led[m.message(c)] }
	free := func(c int) bool { return tried(c) && unused(c) }
	for range outerPredictors {
		p, ok := m.bestOf(search.candidates(target, free, free), target, f)
		if !ok || !m.isCopy(target, &p) {
			p, ok = m.orCopy(p, ok, search.candidates(target, unused, nobody), target, f)
		}
		if !ok {
			break
		}
		found, led[m.message(p.Terms[0].Column)] = append(found, p), true
		for _, c := range p.witnesses() {
			used[c] = true
		}
	}
	slices.SortStableFunc(found, func(a, b predictor) int { return cmp.Compare(a.looseness(), b.looseness()) })
	other := func(c int) bool { return moved[c] && m.Columns[c].Signal != m.Columns[target].Signal }
	sibling := func(c int) bool { return other(c) && m.message(c) == own }
	triedOther := func(c int) bool { return tried(c) && other(c) }
	triedSibling := func(c int) bool { return tried(c) && sibling(c) }
	p, ok := m.bestOf(search.candidates(target, triedSibling, triedOther), target, f)
	if m.cat.IsSpeed(m.Columns[target].Signal) {
		p, ok = m.orCopy(p, ok, search.candidates(target, sibling, nobody), target, f)
	}
	if ok {
		p.Inner = true
		found = append(found, p)
	}
	return found
}

func nobody(int) bool { return false }

// orCopy returns the first of sets if that is a copy with a tighter tolerance than p, and otherwise p.
func (m *model) orCopy(p predictor, found bool, sets [][]term, target int, f *fitter) (predictor, bool) {
	if len(sets) == 0 {
		return p, found
	}
	single, ok := m.bestOf(sets[:1], target, f)
	if !ok || !m.isCopy(target, &single) {
		return p, found
	}
	if found {
		if own, other := m.limits(target, &single), m.limits(target, &p); other.tightest() < own.tightest() {
			return p, true
		}
	}
	return single, true
}

// bestOf returns the simplest set of terms that no richer one clearly beats on held-out driving.
func (m *model) bestOf(sets [][]term, target int, f *fitter) (best predictor, found bool) {
	of := &m.Columns[target]
	for _, terms := range sets {
		p, ok := f.fit(target, terms)
		if !ok {
			continue
		}
		f.try(&p, target, m.Columns)
		if !found || p.looseness()+floorShare[levels-1]*of.Span() < richerBy*(best.looseness()+floorShare[levels-1]*of.Span()) {
			best, found = p, true
		}
	}
	return best, found && best.Spread < maxSpreadShare*of.Span()
}

// looseness ranks the predictors of one signal.
func (p *predictor) looseness() float64 {
	sum := 2 * p.Spread
	for _, worst := range p.Worst {
		sum += (worst[0] + worst[levels-1]) / regimes
	}
	return sum
}

func (m *model) message(column int) int { return m.cat.Signals[m.Columns[column].Signal].Message }
