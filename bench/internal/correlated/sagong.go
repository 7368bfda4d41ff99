package correlated

import (
	"context"
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"strconv"

	"github.com/canwarden/canwarden/bench/internal/claims"
	"github.com/canwarden/canwarden/bench/internal/corpus"
	"github.com/canwarden/canwarden/internal/detector/paper/sagong"
	"github.com/canwarden/canwarden/internal/lab/eval"
	"github.com/canwarden/canwarden/internal/lab/grid"
	"github.com/canwarden/canwarden/internal/pipeline/model"
	"github.com/canwarden/canwarden/internal/support/words"
	"github.com/canwarden/canwarden/internal/vehicle/catalog"
)

// The paper's protocol.
const (
	honestSamples = 2500
	epsilon       = 0.05
	// The wheelspin rises by 60 km/h over 200 samples.
	spinSamples, spinSpeed = 200, 60
)

// segmentStep is the samples between two experiments' starts, so that their attacks do not overlap.
const segmentStep = spinSamples

// speedPair is two speeds of one vehicle, from different messages.
type speedPair struct {
	title, folder, pair string
	// kmh is the speed that one raw step is taken for.
	kmh float64
}

var speedPairs = []speedPair{
	{"Forester, vehicle and wheel speed", "forester", "0D1:0/0D4:16", 0.056},
	{"Giulia, vehicle and wheel speed", "giulia", "101:21/0EE:11", 0.0625},
}

// experiment is a detector that has had its honest samples, and those that follow.
type experiment struct {
	*sagong.Trial
	following [][2]float64
}

// Sagong is the experiment of Sagong, Poovendran and Bushnell.
func Sagong(ctx context.Context, field corpus.Corpus) (string, error) {
	titles, sources := []string{"Simulated"}, [][][][2]float64{simulatedSpeeds()}
	for _, p := range speedPairs {
		drives, err := p.speeds(ctx, field)
		if err != nil {
			return "", err
		}
		titles, sources = append(titles, p.title), append(sources, drives)
	}
	summary := grid.Grid{
		{"speeds", "w", "experiments", "false alarms", "σ_bypass", "σ_detect", "ε-DI, 60 samples", "80", "100", "wheelspin caught"},
		{"Published: Camaro", "750", "100", "0%", "", "", "18", "", "", ""},
		{"Published: Camaro", "1500", "100", "0%", "", "", "1.5", "1.23", "1.05", "1 of 1"},
		{"Published: Camry", "750", "95", "0%", "", "", "1.05", "", "", ""},
		{"Published: Camry", "1500", "95", "0%", "", "", "1.10", "0.80", "0.68", ""},
	}
	quiet := make([][]experiment, len(sources))
	var measured sagongFigures
	for i, drives := range sources {
		for _, window := range []int{750, 1500} {
			var alarms share
			quiet[i], alarms = experiments(drives, window)
			bypass, detect := medianBounds(quiet[i])
			cells := []string{titles[i], strconv.Itoa(window), strconv.Itoa(alarms.of), alarms.String(), number(bypass), number(detect)}
			var indexes []float64
			for _, samples := range []int{60, 80, 100} {
				indexes = append(indexes, limit(quiet[i], samples)-bypass)
				cells = append(cells, number(indexes[len(indexes)-1]))
			}
			if i > 0 && window == sagong.Published.Window {
				measured.add(quiet[i], alarms, indexes)
			}
			summary.Add(append(cells, wheelspin(quiet[i]).String())...)
		}
	}
	bySigma := grid.Grid{{"speeds", "σ = 0.1", "0.3", "1", "3", "10", "30", "½ σ_bypass", "σ_bypass", "2 σ_bypass", "4 σ_bypass", "σ_detect"}}
	for i, all := range quiet {
		cells := []string{titles[i]}
		for _, sigma := range []float64{0.1, 0.3, 1, 3, 10, 30} {
			cells = append(cells, detection(all, 100, func(_, _ float64) float64 { return sigma }).String())
		}
		for _, factor := range []float64{0.5, 1, 2, 4} {
			cells = append(cells, detection(all, 100, func(bypass, _ float64) float64 { return factor * bypass }).String())
		}
		bySigma.Add(append(cells, detection(all, 100, func(_, detect float64) float64 { return detect }).String())...)
	}
	return fmt.Sprintf(sagongText, summary.Markdown(), bySigma.Markdown(), measured.conclusions()), nil
}

// sagongFigures pools the real vehicles at the published window.
type sagongFigures struct {
	alarms, spins, atBypass, atDetect share
	// lowestIndex is the best vehicle's ε-DI for 100 samples, and rises tells that some vehicle's is no lower than for 60.
	lowestIndex float64
	rises       bool
}

func (f *sagongFigures) add(quiet []experiment, alarms share, indexes []float64) {
	f.alarms.add(alarms)
	f.spins.add(wheelspin(quiet))
	f.atBypass.add(detection(quiet, 100, func(bypass, _ float64) float64 { return bypass }))
	f.atDetect.add(detection(quiet, 100, func(_, detect float64) float64 { return detect }))
	if f.lowestIndex == 0 || indexes[2] < f.lowestIndex {
		f.lowestIndex = indexes[2]
	}
	f.rises = f.rises || indexes[2] >= indexes[0]
}

func (f *sagongFigures) conclusions() string {
	const publishedIndex = 1.05
	return claims.Markdown(claims.Claim{
		Paper: "There are no false alarms.", Holds: f.alarms.hits == 0, Here: fmt.Sprintf("%v of the experiments alarm unattacked.", f.alarms),
		Otherwise: "The paper chose κ for no alarm on its own data. `learn` raises κ for each pair to the same end, and this experiment does not.",
	}, claims.Claim{
		Paper: "A wheelspin is caught.", Holds: f.spins.rate() > 1-epsilon, Here: fmt.Sprintf("%v are.", f.spins),
	}, claims.Claim{
		Paper: "Noise of σ_bypass goes unseen, and noise of σ_detect is caught.", Holds: f.atBypass.rate() < epsilon && f.atDetect.rate() > 1-epsilon,
		Here: fmt.Sprintf("over 100 samples, %v and %v are caught.", f.atBypass, f.atDetect),
	}, claims.Claim{
		Paper: "ε-DI falls as more samples are attacked.", Holds: !f.rises, Here: "compare 60 samples with 100 in the first table.",
	}, claims.Claim{
		Paper: "ε-DI for 100 samples is at most 1.05.", Holds: f.lowestIndex <= publishedIndex, Here: "our lowest is " + number(f.lowestIndex) + ".",
		Otherwise: "The index is set by the worst twentieth of the experiments, and at nearly steady speed the honest coefficient wanders too much for noise to stand out.",
	})
}

// speeds returns the pair's samples in km/h, in each of the vehicle's attack-free drives.
func (p *speedPair) speeds(ctx context.Context, field corpus.Corpus) (drives [][][2]float64, err error) {
	v, err := field.Unattacked(ctx, p.folder)
	if err != nil {
		return nil, err
	}
	set, err := eval.Record(append(v.Learn, v.Clean()...)...)
	if err != nil {
		return nil, err
	}
	m, err := model.Learn(ctx, set, model.Options{Detectors: []string{"mids"}, Settings: []string{"mids.pairs=" + p.pair}})
	if err != nil {
		return nil, err
	}
	_, numbered, err := catalog.Build(ctx, set, catalog.Options{Previous: m.Catalog})
	for _, pair := range m.Members[0].Model.(*sagong.Model).Pairs {
		for _, drive := range numbered {
			samples := pair.Samples(m.Catalog, drive)
			for i := range samples {
				samples[i][0] *= p.kmh
				samples[i][1] *= p.kmh
			}
			drives = append(drives, samples)
		}
	}
	return drives, err
}

// simulatedSpeeds meets the theorems' assumptions: one movement that is the same
// in every window, read by two sensors with independent noise of 0.1 km/h.
func simulatedSpeeds() [][][2]float64 {
	rng := rand.New(rand.NewPCG(1, 1))
	drives := make([][][2]float64, 200)
	for d := range drives {
		for i := range honestSamples + spinSamples {
			speed := 50 + 20*math.Sin(2*math.Pi*float64(i)/750)
			drives[d] = append(drives[d], [2]float64{speed + 0.1*rng.NormFloat64(), speed + 0.1*rng.NormFloat64()})
		}
	}
	return drives
}

// experiments cuts drives into segments, and returns those that give no alarm
// in the 100 samples that would be attacked.
func experiments(drives [][][2]float64, window int) (quiet []experiment, alarms share) {
	settings := sagong.Published
	settings.Window = window
	for _, samples := range drives {
		for ; len(samples) >= honestSamples+spinSamples; samples = samples[segmentStep:] {
			e := experiment{sagong.NewTrial(samples[:honestSamples], settings), samples[honestSamples:][:spinSamples]}
			if e.Trial == nil {
				continue // the vehicle stood still
			}
			alarm := e.Alarm(e.following[:100]) >= 0
			if alarms.count(alarm); !alarm {
				quiet = append(quiet, e)
			}
		}
	}
	return quiet, alarms
}

func medianBounds(all []experiment) (bypass, detect float64) {
	var bypasses, detects []float64
	for _, e := range all {
		bypass, detect := e.Bounds()
		bypasses, detects = append(bypasses, bypass), append(detects, detect)
	}
	if len(all) == 0 {
		return math.NaN(), math.NaN()
	}
	slices.Sort(bypasses)
	slices.Sort(detects)
	return bypasses[len(all)/2], detects[len(all)/2]
}

// detection adds Gaussian noise to the first samples of each experiment whose sigma is finite.
func detection(all []experiment, samples int, sigma func(bypass, detect float64) float64) (caught share) {
	rng := rand.New(rand.NewPCG(2, 2))
	for _, e := range all {
		if sigma := sigma(e.Bounds()); sigma < math.Inf(1) {
			attacked := slices.Clone(e.following[:samples])
			for i := range attacked {
				attacked[i][1] += sigma * rng.NormFloat64()
			}
			caught.count(e.Alarm(attacked) >= 0)
		}
	}
	return caught
}

// limit returns σ_lim: the least noise that is caught in all but ε of the experiments.
func limit(all []experiment, samples int) float64 {
	const most = 1000 // km/h
	for sigma := 0.01; sigma < most; sigma *= 1.05 {
		if detection(all, samples, func(_, _ float64) float64 { return sigma }).rate() > 1-epsilon {
			return sigma
		}
	}
	return math.Inf(1)
}

func wheelspin(all []experiment) (caught share) {
	for _, e := range all {
		attacked := slices.Clone(e.following)
		for i := range attacked {
			attacked[i][1] += spinSpeed * float64(i+1) / spinSamples
		}
		caught.count(e.Alarm(attacked) >= 0)
	}
	return caught
}

func number(x float64) string {
	if math.IsInf(x, 0) || math.IsNaN(x) {
		return "none"
	}
	return words.Number(x)
}

const sagongText = `The paper's Camaro and Camry are not available, so two of our vehicles stand in, with all their attack-free drives. Their
speeds are taken as 0.056 and 0.0625 km/h a step. The simulated pair is one sine wave read by two sensors with 0.1 km/h of
noise each. As in the paper, γ = 4, κ = 7 and Γ = 5, and each experiment has 2,500 honest samples and then the attacked
ones. Experiments that alarm unattacked count as false alarms and are left out of the rest. The bounds are medians, ε is
0.05, and all speeds are in km/h. The wheelspin adds up to 60 km/h over 200 samples. A sample is a frame, so
our windows last seconds where the Camaro's last minutes. An ε-DI of "none" means that no noise reaches 95%%.

%s
Detection probability for w = 1500 and 100 attacked samples, against σ and against each experiment's own bounds:

%s
The findings below are judged on the two vehicles, for w = 1500.

%s`
