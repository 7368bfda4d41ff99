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
		if pairs[i].Reference.Count == 0 {
			pairs[i].begin(drives, settings, params.Float("movement"))
		}
		if pairs[i].Reference.Count > 0 && params.Bool("raise") {
			pairs[i].raise(drives)
		}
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

// begin gives a new pair its reference, unless the drives are too short.
func (p *Pair) begin(drives [][][2]float64, settings Settings, movement float64) {
	p.Settings = settings
	var spreads [2][]float64
	for _, samples := range drives {
		s := newSlider(settings.Window)
		for _, sample := range samples {
			if _, ok := s.add(sample); ok {
				spreads[0] = append(spreads[0], s.deviation(0))
				spreads[1] = append(spreads[1], s.deviation(1))
			}
		}
	}
	if len(spreads[0]) < minCoefficients(settings.Window) {
		return
	}
	for side, all := range spreads {
		slices.Sort(all)
		p.Spread[side] = all[len(all)/2]
		p.Least[side] = movement * p.Spread[side]
	}
	var all []float64
	for _, samples := range drives {
		all = append(all, p.coefficients(samples)...)
	}
	p.Reference = newReference(all, settings.Update)
}

// raise raises κ until no drive alarms.
func (p *Pair) raise(drives [][][2]float64) {
	for _, samples := range drives {
		coefficients := p.coefficients(samples)
		// Steps of a tenth leave a little room above the worst that was seen.
		for p.cusum().alarms(coefficients) {
			p.Settings.Sensitivity = max(1, 1.1*p.Settings.Sensitivity)
		}
	}
}

// coefficients returns those of one drive that would be judged.
func (p *Pair) coefficients(samples [][2]float64) (all []float64) {
	s := p.slider()
	for _, sample := range samples {
		if rho, ok := s.add(sample); ok {
			all = append(all, rho)
		}
	}
	return all
}

func (p *Pair) slider() slider {
	s := newSlider(p.Settings.Window)
	s.least = p.Least
	return s
}

func (p *Pair) cusum() cusum { return cusum{Settings: p.Settings, Reference: p.Reference} }
