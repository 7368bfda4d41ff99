package sagong

import (
	"context"
	"fmt"
	"slices"

	"github.com/canwarden/canwarden/internal/detector"
	"github.com/canwarden/canwarden/internal/support/parallel"
	"github.com/canwarden/canwarden/internal/support/words"
)

func learn(ctx context.Context, training *detector.Training) (detector.Model, error) {
	params := training.Params
	pairs, err := namedPairs(training)
	if err != nil {
		return nil, err
	}
	if previous, ok := training.Previous.(*Model); ok && len(previous.Pairs) > 0 && pairs == nil {
		pairs = slices.Clone(previous.Pairs)
	} else if pairs == nil {
		pairs = choosePairs(training)
	}
	settings := Settings{params.Int("window"), params.Float("update"), params.Float("sensitivity"), params.Float("threshold")}
	err = parallel.Each(ctx, len(pairs), func(i int) {
		var drives [][][2]float64
		for _, drive := range training.Drives {
			drives = append(drives, pairs[i].Samples(training.Catalog, drive))
		}
		pairs[i].fit(drives, settings, params.Bool("raise"))
	})
	if err != nil {
		return nil, err
	}
	m := &Model{slices.DeleteFunc(slices.Clone(pairs), func(p Pair) bool { return p.Reference.Count == 0 })}
	raised, highest := 0, 0.0
	for _, p := range m.Pairs {
		if p.Settings.Sensitivity > settings.Sensitivity {
			raised, highest = raised+1, max(highest, p.Settings.Sensitivity)
		}
	}
	if len(pairs) == 0 {
		training.Warn(fmt.Sprintf("guards nothing: no two signals of different messages correlate at %v; it wants a drive at changing speed", params["correlation"]))
	} else if short := len(pairs) - len(m.Pairs); short > 0 {
		training.Warn(fmt.Sprintf("leaves out %d of %s: it wants %s frames of the faster signal in one drive, while both move",
			short, words.Count(len(pairs), "pair"), words.Int(settings.Window+minCoefficients(settings.Window))))
	}
	if raised > 0 {
		training.Warn(fmt.Sprintf("raised κ from %v to at most %s for %d of %s, since they gave alarms on the learning drives",
			settings.Sensitivity, words.Number(highest), raised, words.Count(len(m.Pairs), "pair")))
	}
	return m, nil
}

// minCoefficients is what the paper's experiments have: 2,500 samples for a window of 1,500.
func minCoefficients(window int) int { return window * 2 / 3 }

// fit gives a new pair its reference, unless the drives are too short. A pair that
// has one keeps it. Either way κ is raised, if that is allowed, until no drive alarms.
func (p *Pair) fit(drives [][][2]float64, settings Settings, raise bool) {
	if p.Reference.Count == 0 {
		p.Settings = settings
	}
	coefficients := make([][]float64, len(drives))
	var spreads [2][]float64
	for d, samples := range drives {
		s := newSlider(p.Settings.Window)
		for _, sample := range samples {
			if rho, ok := s.add(sample); ok {
				coefficients[d] = append(coefficients[d], rho)
				spreads[0], spreads[1] = append(spreads[0], s.deviation(0)), append(spreads[1], s.deviation(1))
			}
		}
	}
	if p.Reference.Count == 0 {
		if len(spreads[0]) < minCoefficients(p.Settings.Window) {
			return
		}
		p.Reference = newReference(slices.Concat(coefficients...), p.Settings.Update)
		for side, all := range spreads {
			slices.Sort(all)
			p.Spread[side] = all[len(all)/2]
		}
	}
	for _, drive := range coefficients {
		// Steps of a tenth leave a little room above the worst that was seen.
		for raise && p.cusum().alarms(drive) {
			p.Settings.Sensitivity = max(1, 1.1*p.Settings.Sensitivity)
		}
	}
}

func (p *Pair) cusum() cusum { return cusum{Settings: p.Settings, Reference: p.Reference} }
