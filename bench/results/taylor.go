package main

import (
	"context"
	"errors"
	"fmt"
	"log"
	"math/rand/v2"
	"slices"
	"strings"
	"time"

	"github.com/canwarden/canwarden/bench/internal/corpus"
	"github.com/canwarden/canwarden/can"
	"github.com/canwarden/canwarden/internal/detector"
	"github.com/canwarden/canwarden/internal/detector/feed"
	flows "github.com/canwarden/canwarden/internal/detector/paper/taylor"
	"github.com/canwarden/canwarden/internal/detector/registry"
	"github.com/canwarden/canwarden/internal/lab/attack"
	"github.com/canwarden/canwarden/internal/lab/eval"
	"github.com/canwarden/canwarden/internal/lab/metric"
	"github.com/canwarden/canwarden/internal/lab/tape"
	"github.com/canwarden/canwarden/internal/vehicle/catalog"
	"github.com/canwarden/canwarden/internal/vehicle/trainset"
)

const (
	segmentTime = 3 * time.Second
	// maxSegments is about as many as the paper's ten minutes gave.
	maxSegments = 200
	// The paper ranks the sets of features on this one case.
	searchDuration, searchRate = 200 * time.Millisecond, 10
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

// The variants, in the order of their rows.
const (
	tTest = iota
	machine
	tTestHamming
	tTestBoth
	tTestShort
	machineMean
	machineTiming
	machineTimingShort
	machineMeanDriving
)

// flowVariants are a detector and its settings.
var flowVariants = [][]string{
	tTest:              {"flow-ttest"},
	machine:            {"flow-ocsvm"},
	tTestHamming:       {"flow-ttest", "statistic=hamming"},
	tTestBoth:          {"flow-ttest", "statistic=both"},
	tTestShort:         {"flow-ttest", "window=200ms"},
	machineMean:        {"flow-ocsvm", "features=mean"},
	machineTiming:      {"flow-ocsvm", "features=timing"},
	machineTimingShort: {"flow-ocsvm", "features=timing", "window=200ms"},
	machineMeanDriving: {"flow-ocsvm", "features=mean", notParked},
}

// notParked marks a variant that does not learn from the logs of the parked vehicle.
const notParked = "(learned from driving only)"

// featureSets returns every set of the machine's features, for the paper's search.
func featureSets() (sets []string) {
	for _, name := range flows.FeatureNames {
		for _, set := range sets {
			sets = append(sets, set+"+"+name)
		}
		sets = append(sets, name)
	}
	return sets
}

// flowResult is what one vehicle gave.
type flowResult struct {
	// areas has the ROC area by variant, duration and rate.
	areas [][][]float64
	// search has the area of each of [featureSets] on the paper's case for that.
	search []float64
}

func taylor(ctx context.Context, field corpus.Corpus) (string, error) {
	var vehicles flowResults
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
	return fmt.Sprintf(taylorText, vehicles.table(tTest, publishedTTest), vehicles.table(machine, publishedSVM),
		vehicles.variants(), vehicles.searchTable(), vehicles.conclusions()), nil
}

// segment is three seconds of clean driving, with a margin so that its windows are whole.
type segment struct {
	log   *tape.Tape
	host  *attack.Host
	start int64
}

// flowBench scores segments.
type flowBench struct {
	segments []segment
	targets  []can.ID
}

// flowModel is one variant, learned.
type flowModel struct {
	detector.Model
	catalog *catalog.Catalog
}

// learnFlows learns variants on one catalogue.
func learnFlows(ctx context.Context, logs []*tape.Tape, variants [][]string) (models []flowModel, err error) {
	set, err := eval.Record(logs...)
	if err != nil {
		return nil, err
	}
	cat, drives, err := catalog.Build(ctx, set, catalog.Options{})
	if err != nil {
		return nil, err
	}
	for _, variant := range variants {
		method, err := registry.Find(variant[0])
		if err != nil {
			return nil, err
		}
		training := &detector.Training{Catalog: cat, Drives: drives, Warn: func(text string) { log.Print(text) }}
		settings := map[string]string{}
		for _, setting := range variant[1:] {
			if name, value, ok := strings.Cut(setting, "="); ok {
				settings[name] = value
			}
		}
		if slices.Contains(variant, notParked) {
			training.Drives = slices.DeleteFunc(slices.Clone(drives), func(d *trainset.Drive) bool { return strings.Contains(d.Source, "parked") })
		}
		if training.Params, err = method.Resolve(settings); err != nil {
			return nil, err
		}
		m, err := method.Learn(ctx, training)
		if err != nil {
			return nil, err
		}
		models = append(models, flowModel{m, cat})
	}
	return models, nil
}

func measureFlows(ctx context.Context, v *corpus.Vehicle) (*flowResult, error) {
	variants := slices.Clone(flowVariants)
	for _, set := range featureSets() {
		variants = append(variants, []string{"flow-ocsvm", "features=" + set})
	}
	all, err := learnFlows(ctx, v.Learn, variants)
	if err != nil {
		return nil, err
	}
	b := &flowBench{}
	for _, cover := range all[tTest].Coverage() {
		b.targets = append(b.targets, all[tTest].catalog.Messages[cover.Message].ID)
	}
	b.cut(v)
	// Each segment is used both unaltered and attacked, where the paper draws half for each.
	honest := make([]metric.Sweep, len(all))
	for _, s := range b.segments {
		countSegment(honest, all, s.log, s.start, false)
	}
	n := len(flowVariants)
	r := &flowResult{areas: make([][][]float64, n)}
	for d, duration := range flowDurations {
		for k := range r.areas {
			r.areas[k] = append(r.areas[k], nil)
		}
		for _, rate := range flowRates {
			areas, err := b.attack(ctx, all[:n], honest[:n], duration, rate)
			if err != nil {
				return nil, err
			}
			for k, area := range areas {
				r.areas[k][d] = append(r.areas[k][d], area)
			}
		}
	}
	r.search, err = b.attack(ctx, all[n:], honest[n:], searchDuration, searchRate)
	return r, err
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

// attack alters one ID in each segment, the IDs taking turns, and returns each model's ROC area.
func (b *flowBench) attack(ctx context.Context, models []flowModel, honest []metric.Sweep, duration time.Duration, rate float64) (areas []float64, err error) {
	sweeps, random := make([]metric.Sweep, len(models)), rand.New(rand.NewPCG(uint64(duration), uint64(rate)))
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
		countSegment(sweeps, models, attacked, s.start, true)
	}
	for k := range sweeps {
		sweeps[k].Add(&honest[k])
		areas = append(areas, sweeps[k].Curve().ROCArea())
	}
	return areas, ctx.Err()
}

// countSegment gives a segment the highest score of the windows within it.
func countSegment(sweeps []metric.Sweep, models []flowModel, log *tape.Tape, start int64, attacked bool) {
	for k, m := range models {
		stream, highest := feed.New(m.catalog), float32(metric.Unscored)
		scene := stream.Scene()
		scene.Score = func(s detector.Score) {
			if s.Start >= start && s.End <= start+int64(segmentTime) {
				highest = max(highest, float32(s.Value))
			}
		}
		stream.Add(m.Start(scene))
		for i, f := range log.All() {
			stream.Observe(0, f, int64(i))
		}
		if highest != metric.Unscored { // unless the logger had a hole
			sweeps[k].Count(attacked, highest)
		}
	}
}
