package taylor

import (
	"context"
	"errors"
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/stat"

	"github.com/canwarden/canwarden/internal/detector"
	"github.com/canwarden/canwarden/internal/numeric/svm"
	"github.com/canwarden/canwarden/internal/support/jsonlimit"
	"github.com/canwarden/canwarden/internal/support/words"
	"github.com/canwarden/canwarden/internal/vehicle/catalog"
	"github.com/canwarden/canwarden/internal/vehicle/trainset"
)

const (
	// maxPoints keeps training within seconds and its kernel within 130 MB.
	maxPoints = 4000
	// maxRegions is a widening a day for over two years.
	maxRegions = 1000
	// maxNumbers has room for maxPoints support vectors with all features of 200 flows.
	maxNumbers = 4 << 20
)

// ocsvmLists bound a stored model.
var ocsvmLists = jsonlimit.Lists{
	"messages": trainset.MaxMessages, "regions": maxRegions,
	"means": maxNumbers, "scales": maxNumbers, "vectors": maxNumbers, "weights": maxNumbers,
}

// OCSVM returns the method "flow-ocsvm".
func OCSVM() *detector.Method {
	return &detector.Method{
		Name: "flow-ocsvm", Summary: "the flows of all fast IDs together lie outside a one-class support vector machine",
		Paper: paper, Version: version, Learn: learnOCSVM, Load: loadOCSVM,
		Params: append(flowParams(),
			featuresParam(),
			detector.Float("nu", 0.01, 1e-6, 1, "the share of learning windows that may lie outside"),
		),
	}
}

type ocsvm struct {
	layout
	Features featureSet `json:"features"`
	// Regions has one machine for each time of learning. A window may lie in any.
	Regions []region `json:"regions"`
}

// region is a machine and the standardisation of its features.
type region struct {
	Means  []float64   `json:"means"`
	Scales []float64   `json:"scales"`
	SVM    svm.Machine `json:"svm"`
}

func (m *ocsvm) vector(room []float64, w *window) []float64 {
	for i := range w.flows {
		room = m.Features.appendTo(room, &w.flows[i])
	}
	return room
}

func (r *region) standardise(to, from []float64) {
	for k, value := range from {
		to[k] = (value - r.Means[k]) / r.Scales[k]
	}
}

func learnOCSVM(ctx context.Context, training *detector.Training) (detector.Model, error) {
	m := &ocsvm{layout: newLayout(training), Features: parseFeatures(training.Params["features"])}
	if old, ok := training.Previous.(*ocsvm); ok && len(old.Regions) > 0 && old.Step == m.Step && old.Features == m.Features {
		m.layout, m.Regions = old.layout, slices.Clone(old.Regions)
	}
	var points [][]float64
	windows, stride := 0, 1
	err := m.eachWindow(ctx, training, func(w *window) {
		if windows%stride == 0 {
			points = append(points, m.vector(nil, w))
		}
		windows++
		if len(points) > maxPoints {
			for i := range (len(points) + 1) / 2 {
				points[i] = points[2*i]
			}
			points, stride = points[:(len(points)+1)/2], 2*stride
		}
	})
	if err != nil {
		return nil, err
	}
	if len(points) < leastWindows {
		if len(m.Regions) == 0 {
			warnOfNoFlows(training)
			m.Messages = nil
		}
		return m, nil
	}
	r := scaleOf(points)
	for _, p := range points {
		r.standardise(p, p)
	}
	machine, err := svm.Train(ctx, points, training.Params.Float("nu"), 1/float64(len(r.Means)))
	if err != nil {
		return nil, err
	}
	r.SVM = *machine
	m.Regions = append(m.Regions, r)
	return m, nil
}

// scaleOf is scikit-learn's StandardScaler, which leaves a constant feature unscaled.
func scaleOf(points [][]float64) (r region) {
	column := make([]float64, len(points))
	for k := range points[0] {
		for i, p := range points {
			column[i] = p[k]
		}
		mean, scale := stat.PopMeanStdDev(column, nil)
		if !(scale > 1e-9) {
			scale = 1
		}
		r.Means, r.Scales = append(r.Means, mean), append(r.Scales, scale)
	}
	return r
}

func loadOCSVM(data []byte, saved int, cat *catalog.Catalog) (detector.Model, error) {
	m := &ocsvm{}
	if err := jsonlimit.Unmarshal(data, m, ocsvmLists); err != nil {
		return nil, err
	}
	if saved == 1 { // which took the first few features, and stored how many
		m.Features = 1<<min(m.Features, 6) - 1
		m.InnerGaps = true
	}
	size := m.Features.count() * len(m.Messages)
	broken := func(r region) bool {
		return len(r.Means) != size || len(r.Scales) != size || size == 0 || slices.Min(r.Scales) <= 0 || !r.SVM.Valid(size)
	}
	if !m.valid(cat) || m.Features < 1 || m.Features > allFeatures || slices.ContainsFunc(m.Regions, broken) || size > 0 && len(m.Regions) == 0 {
		return nil, errors.New("its flows or support vectors are out of range")
	}
	return m, nil
}

func (m *ocsvm) Save() ([]byte, error)      { return jsonlimit.Marshal(m, ocsvmLists) }
func (m *ocsvm) Coverage() []detector.Cover { return m.coverage("its flow, with all others") }

var outside = &detector.Check{
	Name: "flow-outlier", Kind: detector.Anomaly, Unit: "decision value",
	Describe: func(f *detector.Finding, _ *catalog.Catalog) string {
		return fmt.Sprintf("the flows are unlike any learned: a decision value of %s", words.Number(f.Observed))
	},
}

func (m *ocsvm) Start(scene *detector.Scene) detector.Detector {
	size := m.Features.count() * len(m.Messages)
	raw, scaled, finding := make([]float64, size), make([]float64, size), new(detector.Finding)
	return newWindower(&m.layout, scene, func(w *window) {
		remoteness, decision := math.MaxFloat64, 0.0
		for i := range m.Regions {
			r := &m.Regions[i]
			r.standardise(scaled, m.vector(raw[:0], w))
			if here := r.SVM.Remoteness(scaled); here < remoteness {
				remoteness, decision = here, r.SVM.DecisionAt(here)
			}
		}
		scene.ScoreWindow(w.start, w.end, catalog.None, 1+remoteness, remoteness > 0)
		if remoteness > 0 {
			*finding = scene.About(outside, m.Messages[0], w.start)
			finding.ID, finding.End, finding.Observed, finding.Strength = detector.NoID, w.end, decision, 1+remoteness
			scene.Report(finding)
		}
	})
}
