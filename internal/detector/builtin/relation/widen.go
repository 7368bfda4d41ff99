package relation

import (
	"fmt"
	"math"
	"slices"

	"github.com/canwarden/canwarden/internal/detector"
	"github.com/canwarden/canwarden/internal/detector/builtin/physical"
	"github.com/canwarden/canwarden/internal/vehicle/catalog"
	"github.com/canwarden/canwarden/internal/vehicle/signal"
)

// earlierLearning returns the model to widen and its history. Both are empty when learning afresh.
func earlierLearning(training *detector.Training) (*model, *history) {
	previous, ok := training.Previous.(*model)
	if !ok {
		return &model{}, &history{Holds: allDriving}
	}
	if len(previous.packedHistory) > 0 {
		past, err := unpackHistory(previous.packedHistory, training.Catalog)
		if err == nil {
			return previous, past.thinned(mostOldRows(training.Catalog))
		}
		training.Warn(fmt.Sprintf("the model's history is damaged (%v), so widening may keep fewer guards", err))
	}
	past := &history{}
	for _, c := range previous.Columns {
		if !c.Magnitude {
			past.Profiles = append(past.Profiles, c.Profile)
			past.values = append(past.values, nil)
		}
	}
	return previous, past
}

// mostOldRows bounds the table of learning, which gives the old rows to every
// column, also where a long history of a few signals meets many new ones.
func mostOldRows(cat *catalog.Catalog) int {
	const room = 2 // for signals that the history left out
	signals := 0
	for i := range cat.Signals {
		if cat.Signals[i].Kind == signal.KindPhysical {
			signals++
		}
	}
	return room * maxHistoryValues / min(max(signals, 1), maxColumns)
}

// widenProfiles returns the profiles of the old driving and the new together.
func widenProfiles(old, more []physical.Profile) []physical.Profile {
	all, place := slices.Clone(old), map[int]int{}
	for i := range all {
		place[all[i].Signal] = i
	}
	for _, p := range more {
		if i, known := place[p.Signal]; known {
			all[i].Widen(p)
		} else {
			all = append(all, p)
		}
	}
	return all
}

// retry returns the predictors that a column had before, with their errors on the rows of f taken in.
// Those are all the driving if complete, and otherwise the new.
func (m *model) retry(target int, before *column, f *fitter, complete bool) []predictor {
	oldShare := 0.0
	if !complete {
		oldShare = float64(before.Samples) / float64(max(1, m.Columns[target].Samples))
	}
	predictors := slices.Clone(before.Predictors)
	for i := range predictors {
		p := &predictors[i]
		oldSpread := p.Spread
		p.Spread = 0
		if complete {
			p.Moving = 0
		}
		f.predict(p)
		f.try(p, target, m.Columns)
		// A short drive weighs little in the mean error.
		pooled := math.Sqrt(oldShare*oldSpread*oldSpread + (1-oldShare)*p.Spread*p.Spread)
		p.Spread = max(oldSpread, pooled)
	}
	return predictors
}

// inheritErrors gives each predictor the worst errors of an old one with the same
// terms. They were seen on driving that may be gone.
func inheritErrors(found, old []predictor) {
	sameTerm := func(a, b term) bool { return a.Column == b.Column && a.Times == b.Times && a.Rate == b.Rate }
	for i := range found {
		p := &found[i]
		at := slices.IndexFunc(old, func(o predictor) bool { return slices.EqualFunc(o.Terms, p.Terms, sameTerm) })
		if at < 0 {
			continue
		}
		p.Spread, p.Drift = max(p.Spread, old[at].Spread), max(p.Drift, old[at].Drift)
		for regime := range p.Worst {
			for level := range p.Worst[regime] {
				p.Worst[regime][level] = max(p.Worst[regime][level], old[at].Worst[regime][level])
			}
		}
	}
}

// protection ranks what some predictors would notice.
type protection int

const (
	noticesNothing protection = iota
	noticesFreeze
	noticesLieAmongSiblings
	noticesLie
)

func (m *model) protection(target int, predictors []predictor) (best protection) {
	for i := range predictors {
		l := m.limits(target, &predictors[i])
		switch {
		case !l.guards():
		case math.IsInf(l.tightest(), 1):
			best = max(best, noticesFreeze)
		case predictors[i].Inner:
			best = max(best, noticesLieAmongSiblings)
		default:
			return noticesLie
		}
	}
	return best
}

// widenPredictors returns those of a column that had some. The function find
// searches the history and the new driving, and kept has the old ones, tried again.
func (m *model) widenPredictors(target int, previous *model, kept []predictor, holds extent, find func() []predictor) []predictor {
	now := m.protection(target, kept)
	switch holds {
	case allDriving:
		if found := find(); m.protection(target, found) >= now {
			return found
		}
	case someOfAllDriving:
		// The old ones were tried on more driving than any found now, so they make way only once they fail.
		if now >= previous.protection(target, previous.Columns[target].Predictors) {
			break
		}
		found := find()
		inheritErrors(found, kept)
		if m.protection(target, found) > now {
			return found
		}
	default:
		// If the old ones broke on the new driving, new ones may well break on the old, which is gone.
	}
	return kept
}
