package relation

import (
	"cmp"
	"context"
	"math"
	"slices"
	"sync"

	"github.com/canwarden/canwarden/internal/detector"
	"github.com/canwarden/canwarden/internal/detector/builtin/physical"
	"github.com/canwarden/canwarden/internal/detector/feed"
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
	m := &model{cat: training.Catalog}
	previous, _ := training.Previous.(*model)
	moved := m.chooseColumns(profiles, previous)
	table, rows, err := m.record(ctx, training)
	if err != nil {
		return nil, err
	}
	for c := range m.Columns {
		m.Columns[c].study(table.columns[c])
	}
	if previous != nil {
		m.Gearings = slices.Clone(previous.Gearings)
	}
	m.learnGearings(table, rows)
	search := newSearch(table, rows)
	fitters := sync.Pool{New: func() any { return newFitter(table, rows) }}
	return m, parallel.Each(ctx, len(m.Columns), func(c int) {
		f, _ := fitters.Get().(*fitter)
		defer fitters.Put(f)
		target := &m.Columns[c]
		for i := range target.Predictors {
			f.predict(&target.Predictors[i])
			f.try(&target.Predictors[i], c, m.Columns)
		}
		// What an earlier model found holds on more driving than anything found now.
		if search != nil && moved[c] && len(target.Predictors) == 0 {
			target.Predictors = m.findPredictors(c, search, f, moved)
		}
	})
}

// chooseColumns takes the signals of the previous model, then those that were
// exercised the most. It reports which of them were exercised this time.
func (m *model) chooseColumns(profiles []physical.Profile, previous *model) (moved []bool) {
	type key struct {
		signal    int
		magnitude bool
	}
	place := map[key]int{}
	if previous != nil {
		for i, c := range previous.Columns {
			c.Predictors, c.Rests = slices.Clone(c.Predictors), slices.Clone(c.Rests)
			place[key{c.Signal, c.Magnitude}], m.Columns, moved = i, append(m.Columns, c), append(moved, false)
		}
	}
	var fresh []column
	for _, p := range profiles {
		for _, c := range []column{{Profile: p}, magnitudeOf(p)} {
			twoSided := min(p.High, -p.Low) > physical.StopShare*p.Span()
			if i, known := place[key{c.Signal, c.Magnitude}]; known {
				m.Columns[i].Widen(c.Profile)
				moved[i] = c.Moved() && 2*c.Span() >= m.Columns[i].Span()
			} else if c.Moved() && c.Interval <= maxInterval && (twoSided || !c.Magnitude) {
				fresh = append(fresh, c)
			}
		}
	}
	slices.SortStableFunc(fresh, func(a, b column) int { return cmp.Compare(b.Span()/b.Grain, a.Span()/a.Grain) })
	fresh = fresh[:min(len(fresh), maxColumns-len(m.Columns))]
	slices.SortStableFunc(fresh, func(a, b column) int { return a.Signal - b.Signal })
	m.Columns = append(m.Columns, fresh...)
	return append(moved, slices.Repeat([]bool{true}, len(fresh))...)
}

func magnitudeOf(p physical.Profile) column {
	p.Low, p.High = max(0, p.Low, -p.High), max(p.High, -p.Low)
	return column{Profile: p, Magnitude: true}
}

// record samples the learning drives just as the detector will sample a log.
func (m *model) record(ctx context.Context, training *detector.Training) (*samples, int, error) {
	replay := feed.New(training.Catalog)
	r := &recorder{sampler: newSampler(replay.Scene(), m.Columns), table: samples{make([][]float32, len(m.Columns)), -1}}
	r.pad()
	replay.Add(r)
	if err := replay.ReplayAll(ctx, training.Drives); err != nil {
		return nil, 0, err
	}
	return &r.table, r.rows, nil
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
