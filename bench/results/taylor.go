package main

import (
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
	"time"

	"gonum.org/v1/gonum/stat"

	"github.com/canwarden/canwarden/bench/internal/corpus"
	"github.com/canwarden/canwarden/can"
	"github.com/canwarden/canwarden/internal/detector"
	"github.com/canwarden/canwarden/internal/detector/feed"
	"github.com/canwarden/canwarden/internal/lab/attack"
	"github.com/canwarden/canwarden/internal/lab/eval"
	"github.com/canwarden/canwarden/internal/lab/grid"
	"github.com/canwarden/canwarden/internal/lab/metric"
	"github.com/canwarden/canwarden/internal/lab/sim"
	"github.com/canwarden/canwarden/internal/lab/tape"
	"github.com/canwarden/canwarden/internal/pipeline/model"
)

const (
	segmentTime = 3 * time.Second
	// maxSegments is about as many as the paper's ten minutes gave.
	maxSegments = 200
)

var (
	// taylorVehicles have a minute or more of clean driving that was not learned from.
	taylorVehicles = []string{"forester", "impala", "isuzu", "leaf"}
	// flowRates has 0 for erasure.
	flowRates     = []float64{0, 1, 5, 10}
	flowDurations = []time.Duration{100e6, 200e6, 300e6, 400e6, 500e6, 700e6, 1000e6}
	// The paper's tables begin at this duration.
	firstPublished = 2

	publishedTTest = [][]float64{
		{0.7314, 0.9072, 0.9332, 0.9564}, {0.7600, 0.9669, 0.9768, 0.9636}, {0.7883, 0.9825, 0.9979, 0.9988},
		{0.8100, 0.9890, 0.9991, 0.9998}, {0.8720, 0.9999, 1, 1},
	}
	publishedSVM = [][]float64{{0.9620, 0.9715, 0.9625, 0.9856}, {0.9874, 0.9900, 0.9905, 0.9893}, {1, 1, 1, 1}, {1, 1, 1, 1}, {1, 1, 1, 1}}
)

// flowVariants are a detector and its settings. The first two are the defaults.
var flowVariants = [][]string{
	{"flow-ttest"},
	{"flow-ocsvm"},
	{"flow-ttest", "statistic=hamming"},
	{"flow-ttest", "statistic=both"},
	{"flow-ttest", "window=200ms"},
	{"flow-ocsvm", "features=mean"},
	{"flow-ocsvm", "features=timing"},
	{"flow-ocsvm", "window=200ms"},
	{"flow-ocsvm", "features=timing", "window=200ms"},
	{"flow-ocsvm", notParked},
	{"flow-ocsvm", "features=mean", notParked},
}

// notParked marks a variant that does not learn from the logs of the parked vehicle.
const notParked = "(learned from driving only)"

// flowResult is what one vehicle gave.
type flowResult struct {
	// areas has the ROC area by variant, duration and rate.
	areas [][][]float64
	// usualT is the t-test's median score on clean segments.
	usualT float32
}

func taylor(ctx context.Context, field corpus.Corpus) (string, error) {
	var vehicles []*flowResult
	for _, name := range taylorVehicles {
		v, err := field.Unattacked(ctx, name)
		if err != nil {
			return "", err
		}
		result, err := measureFlows(ctx, v)
		if err != nil {
			return "", fmt.Errorf("%s: %w", name, err)
		}
		vehicles = append(vehicles, result)
	}
	control, err := measureFlows(ctx, &corpus.Vehicle{
		Learn: []*tape.Tape{tape.Of("learning", sim.Frames(1, 5*time.Minute))},
		Tests: []eval.Test{{Tape: tape.Of("test", sim.Frames(2, 3*time.Minute))}},
	})
	if err != nil {
		return "", err
	}
	variants := grid.Grid{slices.Concat([]string{"detector"}, taylorVehicles, []string{"simulated car"})}
	for k, variant := range flowVariants {
		row := []string{strings.Join(variant, " ")}
		for _, v := range append(vehicles, control) {
			published := slices.Concat(v.areas[k][firstPublished:]...)
			row = append(row, fmt.Sprintf("%.3f (%.3f)", stat.Mean(published, nil), slices.Min(published)))
		}
		variants.Add(row...)
	}
	usual := []string{"median |T| of clean segments"}
	for _, v := range append(vehicles, control) {
		usual = append(usual, fmt.Sprintf("%.2f", v.usualT))
	}
	variants.Add(usual...)
	return fmt.Sprintf(taylorText, flowTable(vehicles, 0, publishedTTest), flowTable(vehicles, 1, publishedSVM), variants.Markdown()), nil
}

func flowTable(vehicles []*flowResult, variant int, published [][]float64) string {
	g := grid.Grid{{"duration", "erasure", "1×", "5×", "10×"}}
	for d, duration := range flowDurations {
		row := []string{fmt.Sprintf("%.1f s", duration.Seconds())}
		for r := range flowRates {
			var mean float64
			for _, v := range vehicles {
				mean += v.areas[variant][d][r] / float64(len(vehicles))
			}
			if row = append(row, fmt.Sprintf("%.3f", mean)); d >= firstPublished {
				row[r+1] += fmt.Sprintf(" (%.3f)", published[d-firstPublished][r])
			}
		}
		g.Add(row...)
	}
	return g.Markdown()
}

// segment is three seconds of clean driving, with a margin so that its windows are whole.
type segment struct {
	log   *tape.Tape
	host  *attack.Host
	start int64
}

// flowBench scores segments by every variant at once.
type flowBench struct {
	models   []*model.Model
	segments []segment
	targets  []can.ID
	cleanT   []float32
}

func measureFlows(ctx context.Context, v *corpus.Vehicle) (*flowResult, error) {
	b, areas := &flowBench{}, make([][][]float64, len(flowVariants))
	driving := slices.DeleteFunc(slices.Clone(v.Learn), func(log *tape.Tape) bool { return strings.Contains(log.Name, "parked") })
	for _, variant := range flowVariants {
		logs, settings := v.Learn, variant[1:]
		if slices.Contains(settings, notParked) {
			logs, settings = driving, settings[:len(settings)-1]
		}
		if variant[0] == "flow-ttest" { // so that a score is |T| itself
			settings = append([]string{"threshold=1"}, settings...)
		}
		m, err := learn(ctx, logs, variant[0], settings...)
		if err != nil {
			return nil, err
		}
		for i := range m.Catalog.Messages {
			m.Catalog.Messages[i].Signals = nil // flows need none decoded
		}
		b.models = append(b.models, m)
	}
	for _, cover := range b.models[0].Members[0].Model.Coverage() {
		b.targets = append(b.targets, b.models[0].Catalog.Messages[cover.Message].ID)
	}
	b.cut(v)
	// Each segment is used both unaltered and attacked, where the paper draws half for each.
	honest := make([]metric.Sweep, len(b.models))
	for _, s := range b.segments {
		b.count(honest, s.log, s.start, false)
	}
	for _, duration := range flowDurations {
		for k := range areas {
			areas[k] = append(areas[k], nil)
		}
		for _, rate := range flowRates {
			sweeps, err := b.attack(ctx, duration, rate)
			if err != nil {
				return nil, err
			}
			for k := range sweeps {
				sweeps[k].Add(&honest[k])
				last := &areas[k][len(areas[k])-1]
				*last = append(*last, sweeps[k].Curve().ROCArea())
			}
		}
	}
	slices.Sort(b.cleanT)
	return &flowResult{areas, b.cleanT[len(b.cleanT)/2]}, nil
}

// cut divides the driving into segments on the windows' grid.
func (b *flowBench) cut(v *corpus.Vehicle) {
	const second, margin = int64(time.Second), int64(50 * time.Millisecond)
	for _, test := range v.Tests {
		for start := test.Start()/second*second + 2*second; !test.NoForging && start+int64(segmentTime)+margin < test.End(); start += int64(segmentTime) {
			if log := test.Cut(start-margin, start+int64(segmentTime)+margin); log.End()-log.Start() > int64(segmentTime) && len(b.segments) < maxSegments {
				b.segments = append(b.segments, segment{log, attack.Survey(log, attack.Options{}), start})
			}
		}
	}
}

// attack alters one ID in each segment, the IDs taking turns.
func (b *flowBench) attack(ctx context.Context, duration time.Duration, rate float64) ([]metric.Sweep, error) {
	sweeps, random := make([]metric.Sweep, len(b.models)), rand.New(rand.NewPCG(uint64(duration), uint64(rate)))
	for i, s := range b.segments {
		at := time.Duration(s.start-s.log.Start()) + time.Duration(random.Int64N(int64(segmentTime-duration)))
		a := attack.Attack{Kind: "insert", ID: &b.targets[i%len(b.targets)], At: at, For: duration, Rate: rate, Careless: true}
		if rate == 0 {
			a.Kind = "erase"
		}
		attacked, err := s.host.Forge(1, a)
		if errors.Is(err, attack.ErrNoEffect) || errors.Is(err, attack.ErrAbsent) {
			continue
		} else if err != nil {
			return nil, err
		}
		b.count(sweeps, attacked, s.start, true)
	}
	return sweeps, ctx.Err()
}

// count gives a segment the highest score of the windows within it.
func (b *flowBench) count(sweeps []metric.Sweep, log *tape.Tape, start int64, attacked bool) {
	for k, m := range b.models {
		stream, highest := feed.New(m.Catalog), float32(metric.Unscored)
		scene := stream.Scene()
		scene.Score = func(s detector.Score) {
			if s.Start >= start && s.End <= start+int64(segmentTime) {
				highest = max(highest, float32(s.Value))
			}
		}
		stream.Add(m.Members[0].Model.Start(scene))
		for i, f := range log.All() {
			stream.Observe(0, f, int64(i))
		}
		if highest != metric.Unscored { // unless the logger had a hole
			sweeps[k].Count(attacked, highest)
			if k == 0 && !attacked {
				b.cleanT = append(b.cleanT, highest)
			}
		}
	}
}

const taylorText = `**Data.** The paper's Ford Explorer is not public. We learn from the learning logs of four vehicles, and cut their clean drives
into segments of 3 s. In each segment one fast ID, in turn, has frames erased or inserted at a multiple of its rate, by the
paper's three rules. A segment scores its highest window. [The methods](papers/taylor.md).

ROC area of ` + "`flow-ttest`" + `, as the mean over the four vehicles, with the published one in brackets:

%s
The same for ` + "`flow-ocsvm`" + `:

%s
By vehicle and variant, over the 20 cases of 0.3 s and longer: the mean ROC area, with the lowest in brackets.

%s
The paper's main findings hold: the machine beats the t-test, and Hamming distances harm the t-test. The differences:

- **The t-test does as published on insertion, and worse on erasure.** Part of that is the data. An erasure gives |T| of about 1
  whatever its length, so it stands out only where clean traffic scores well under 1, and the last row shows that the Forester's
  does not. Part may be our reading: we count only gaps within a window, and the paper does not say. The simulated car falls short too.
- **Long erasures on the Forester escape the machine, from the data.** Its learning logs include the parked car, in which some
  flows are empty, so an empty flow is ordinary. Learning from driving only cures that. It harms the Impala, whose
  test drives are unlike its other two logs.
- **The mean gap alone is not the best feature here.** The paper ranks features on one case of insertion. Over all cases the
  others are needed, since an erasure that covers the edge of a window leaves its gaps as they were.
- **Short windows do not harm our t-test**, where the paper says they do. The paper gives no floor for the variance of a
  few gaps, and ours, the clock's resolution, may be the cause.`
