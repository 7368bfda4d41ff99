package gazdag

import (
	"cmp"
	"context"
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"time"

	"github.com/canwarden/canwarden/internal/detector"
	"github.com/canwarden/canwarden/internal/support/parallel"
	"github.com/canwarden/canwarden/internal/support/words"
	"github.com/canwarden/canwarden/internal/vehicle/catalog"
	"github.com/canwarden/canwarden/internal/vehicle/signal"
	"github.com/canwarden/canwarden/internal/vehicle/signal/discover"
	"github.com/canwarden/canwarden/internal/vehicle/trainset"
)

// maxPeriod leaves out messages that come less than once a minute, as the paper does.
const maxPeriod = int64(time.Minute)

// start is where one learning window begins.
type start struct{ drive, sample int }

func learn(ctx context.Context, training *detector.Training) (detector.Model, error) {
	m := &Model{Windows: [2]int{samples(training.Params.Duration("short")), samples(training.Params.Duration("long"))}}
	slices.Sort(m.Windows[:])
	previous, widening := training.Previous.(*Model)
	widening = widening && len(previous.Pairs) > 0
	if widening {
		m.Windows, m.Signals = previous.Windows, previous.Signals
	}
	starts := pickStarts(training, m.Windows[1])
	if starts == nil && !widening {
		starts = m.dropLongWindow(training)
	}
	switch {
	case starts == nil && widening:
		training.Warn("not widened: it wants " + wanted(training.Drives, m.Windows[1]))
		return previous, nil
	case starts == nil:
		m.Wants = wanted(training.Drives, m.Windows[1])
		training.Warn("guards nothing: it wants " + m.Wants + "; or shorten its windows, as with --set correlation.short=10s --set correlation.long=30s")
		return m, nil
	case !widening:
		m.Signals = findSignals(training)
	}
	table, err := measure(ctx, training, m, starts)
	if err != nil {
		return nil, err
	}
	if widening {
		m.Pairs = table.widen(previous.Pairs)
		return m, nil
	}
	if m.Pairs, err = table.fit(ctx, m.Windows); err != nil {
		return nil, err
	}
	table.countStrong(m.Signals)
	if len(m.Pairs) == 0 {
		m.Wants = "a longer drive, in which more signals move"
		training.Warn("guards nothing: no distribution fits any pair; it wants " + m.Wants)
	}
	return m, nil
}

// dropLongWindow leaves the model the short window alone, and returns its starts.
func (m *Model) dropLongWindow(training *detector.Training) []start {
	starts := pickStarts(training, m.Windows[0])
	if starts != nil {
		training.Warn("judges by its short window alone: the long one wants " + wanted(training.Drives, m.Windows[1]))
	}
	m.Windows[1] = m.Windows[0]
	return starts
}

// sampleCount returns how many multiples of the sampling interval fall in a drive, and the first.
func sampleCount(drive *trainset.Drive) (count int, first int64) {
	const interval = int64(sampleInterval)
	first = drive.Start - (drive.Start%interval+interval)%interval + interval
	return int((drive.End - first + interval) / interval), first
}

// slack is the least room that windows need to move about in: with less they
// would all hold the same samples, and their coefficients would seem certain.
func slack(window int) int { return window / 3 }

// pickStarts returns nil if the drives are too short.
func pickStarts(training *detector.Training, window int) []start {
	var possible []start
	for d, drive := range training.Drives {
		count, _ := sampleCount(drive)
		for sample := range count - window + 1 {
			possible = append(possible, start{d, sample})
		}
	}
	if len(possible) < slack(window) {
		return nil
	}
	rng := rand.New(rand.NewPCG(training.Seed, 0))
	starts := make([]start, training.Params.Int("starts"))
	for i := range starts {
		starts[i] = possible[rng.IntN(len(possible))]
	}
	return starts
}

func wanted(drives []*trainset.Drive, window int) string {
	var longest int64
	for _, drive := range drives {
		longest = max(longest, drive.Duration())
	}
	return fmt.Sprintf("an unbroken drive of %s or more, and the longest has %s",
		words.Duration(int64(window+slack(window))*int64(sampleInterval)), words.Duration(longest))
}

func findSignals(training *detector.Training) (signals []Signal) {
	cat := training.Catalog
	for i, message := range cat.Messages {
		switch {
		case !message.Periodic || message.Period > maxPeriod:
		case training.Params["signals"] == "bit-flips" && !cat.Synthetic:
			for _, field := range discover.ByFlips(trainset.Tracks(training.Drives, i), training.Params.Float("turn")) {
				signals = append(signals, Signal{Message: i, Index: catalog.None, Field: field})
			}
		default:
			for _, index := range message.Signals {
				if s := &cat.Signals[index]; s.Kind == signal.KindPhysical {
					signals = append(signals, Signal{Message: i, Index: index, Field: s.Field})
				}
			}
		}
	}
	if len(signals) > maxSignals {
		training.Warn(fmt.Sprintf("takes the %d signals with the lowest IDs, of %d", maxSignals, len(signals)))
		slices.SortStableFunc(signals, func(a, b Signal) int { return cmp.Compare(cat.Messages[a.Message].ID, cat.Messages[b.Message].ID) })
		signals = signals[:maxSignals]
	}
	return signals
}

// Samples returns the signal's latest value before each sampling time, as the detector sees it at a tick.
func (s *Signal) Samples(cat *catalog.Catalog, drive *trainset.Drive) []float64 {
	count, at := sampleCount(drive)
	reader, track := s.reader(cat), &drive.Tracks[s.Message]
	series, latest, next := make([]float64, count), math.NaN(), 0
	for i := range series {
		for ; next < track.Len() && track.Times[next] < at; next++ {
			if value, ok := reader.Read(track.Payload(next)); ok {
				latest = value
			}
		}
		series[i], at = latest, at+int64(sampleInterval)
	}
	return series
}

// table has every pair's coefficient in every learning window.
type table struct {
	signals int
	// matrices has a lower triangle for each length of window and each start.
	matrices [2][][]float32
}

func measure(ctx context.Context, training *detector.Training, m *Model, starts []start) (*table, error) {
	series := make([][][]float64, len(training.Drives))
	for d, drive := range training.Drives {
		for i := range m.Signals {
			series[d] = append(series[d], m.Signals[i].Samples(training.Catalog, drive))
		}
	}
	n := len(m.Signals)
	t := &table{n, [2][][]float32{make([][]float32, len(starts)), make([][]float32, len(starts))}}
	return t, parallel.Each(ctx, len(starts), func(k int) {
		for which, length := range m.Windows {
			// Both windows end together, as they do in detection.
			w, end := newWindow(n, length), starts[k].sample+m.Windows[1]
			matrix := make([]float32, 0, n*(n-1)/2)
			for b := range n {
				w.set(b, series[starts[k].drive][b][end-length:end])
				for a := range b {
					matrix = append(matrix, float32(w.coefficient(a, b)))
				}
			}
			t.matrices[which][k] = matrix
		}
	})
}

// coefficients returns those of signals a < b, from the windows in which both moved.
func (t *table) coefficients(which, a, b int) []float64 {
	all := make([]float64, 0, len(t.matrices[which]))
	for _, matrix := range t.matrices[which] {
		if r := float64(matrix[b*(b-1)/2+a]); !math.IsNaN(r) {
			all = append(all, r)
		}
	}
	return all
}

func (t *table) fit(ctx context.Context, windows [2]int) ([]Pair, error) {
	rows := make([][]Pair, t.signals)
	err := parallel.Each(ctx, t.signals, func(b int) {
		for a := range b {
			limits := [2]*Limits{fitLimits(t.coefficients(0, a, b))}
			// The rule of the narrow intervals asks two different windows to agree.
			if windows[1] > windows[0] {
				limits[1] = fitLimits(t.coefficients(1, a, b))
			}
			if limits != [2]*Limits{} {
				rows[b] = append(rows[b], Pair{a, b, limits, t.strong(a, b)})
			}
		}
	})
	return slices.Concat(rows...), err
}

func (t *table) strong(a, b int) bool {
	all, sum := t.coefficients(0, a, b), 0.0
	for _, r := range all {
		sum += math.Abs(r)
	}
	return len(all) >= minCoefficients && sum >= strongCoefficient*float64(len(all))
}

func (t *table) countStrong(signals []Signal) {
	for b := range t.signals {
		for a := range b {
			if t.strong(a, b) {
				signals[a].StrongPartners++
				signals[b].StrongPartners++
			}
		}
	}
}

// widen returns the pairs with limits that take in all the new coefficients. The
// old ones are gone, so no distribution can be fitted to both.
func (t *table) widen(pairs []Pair) []Pair {
	pairs = slices.Clone(pairs)
	for i := range pairs {
		p := &pairs[i]
		for which, old := range p.Limits {
			if all := t.coefficients(which, p.A, p.B); old != nil && len(all) > 0 {
				low, high := slices.Min(all), slices.Max(all)
				margin := (high - low) / 4 // for the windows between those that were drawn
				low, high = max(-1, low-margin), min(high+margin, 1)
				cover := func(interval [2]float64) [2]float64 { return [2]float64{min(interval[0], low), max(interval[1], high)} }
				p.Limits[which] = &Limits{old.Family, old.Median, cover(old.Narrow), cover(old.Wide)}
			}
		}
	}
	return pairs
}
