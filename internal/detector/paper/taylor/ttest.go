package taylor

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"math"
	"slices"
	"time"

	"github.com/canwarden/canwarden/internal/detector"
	"github.com/canwarden/canwarden/internal/support/jsonlimit"
	"github.com/canwarden/canwarden/internal/support/words"
	"github.com/canwarden/canwarden/internal/vehicle/catalog"
	"github.com/canwarden/canwarden/internal/vehicle/trainset"
)

const (
	longestSequence = time.Minute
	// leastT keeps the logarithm finite when every flow is exactly on its mean.
	leastT = 1e-3
	// leastHammingVariance is that of rounding to whole bits.
	leastHammingVariance = 1.0 / 12
)

var statistics = []string{"time", "hamming", "both"}

// TTest returns the method "flow-ttest".
func TTest() *detector.Method {
	return &detector.Method{
		Name: "flow-ttest", Summary: "a fast ID's mean gap differs from history, by a t-test over some seconds",
		Paper: paper, Version: version, Learn: learnTTest, Load: loadTTest,
		Params: append(flowParams(),
			detector.Duration("sequence", 3*time.Second, shortestWindow, longestSequence, "the time over which windows are combined"),
			detector.Choice("statistic", statistics, "which means are tested: gaps, Hamming distances, or the sum of both tests"),
			detector.Float("threshold", 0, 0, 1e9, "the geometric mean of |T| that alarms; 0 takes the highest in learning"),
		),
	}
}

type tTest struct {
	layout
	// Sequence counts the windows that make one score.
	Sequence  int       `json:"sequence"`
	Statistic string    `json:"statistic"`
	Threshold float64   `json:"threshold"`
	History   []history `json:"history"`
}

// history is the means of one flow over all of learning.
type history struct {
	Count   float64 `json:"count"`
	Gap     float64 `json:"gap"`
	Hamming float64 `json:"hamming"`
}

func learnTTest(ctx context.Context, training *detector.Training) (detector.Model, error) {
	m := &tTest{layout: newLayout(training), Statistic: training.Params["statistic"], Threshold: leastT}
	m.Sequence = max(int(int64(training.Params.Duration("sequence"))/m.Step)-1, 1)
	m.History = make([]history, len(m.Messages))
	known := m.inherit(training.Previous)
	windows := 0
	err := m.eachWindow(ctx, training, func(w *window) {
		windows++
		for i := range w.flows {
			if f, h := &w.flows[i], &m.History[i]; f.frames > 2 {
				h.Count += f.gaps.n
				h.Gap += (f.gaps.mean() - h.Gap) * f.gaps.n / h.Count
				h.Hamming += (f.hamming.mean() - h.Hamming) * f.gaps.n / h.Count
			}
		}
	})
	if err != nil {
		return nil, err
	}
	if windows < leastWindows+m.Sequence && !known {
		warnOfNoFlows(training)
		m.Messages, m.History = nil, nil
	}
	if fixed := training.Params.Float("threshold"); fixed > 0 {
		m.Threshold = fixed
		return m, nil
	}
	s := m.newSequence(training.Catalog)
	err = m.eachWindow(ctx, training, func(w *window) {
		if score, worst := s.add(w); worst != nil {
			m.Threshold = max(m.Threshold, score)
		}
	})
	return m, err
}

// inherit takes over what an earlier model knew, and reports whether that was anything.
func (m *tTest) inherit(previous detector.Model) bool {
	old, ok := previous.(*tTest)
	if !ok {
		return false
	}
	for k, message := range old.Messages {
		if i := slices.Index(m.Messages, message); i >= 0 {
			m.History[i] = old.History[k]
		}
	}
	m.Threshold = old.Threshold
	m.InnerGaps = old.InnerGaps && len(old.Messages) > 0
	return len(old.Messages) > 0
}

func loadTTest(data []byte, saved int, cat *catalog.Catalog) (detector.Model, error) {
	m := &tTest{}
	if err := jsonlimit.Unmarshal(data, m, jsonlimit.Lists{"messages": trainset.MaxMessages, "history": trainset.MaxMessages}); err != nil {
		return nil, err
	}
	m.InnerGaps = m.InnerGaps || saved == 1
	if !m.valid(cat) || len(m.History) != len(m.Messages) || m.Threshold <= 0 || !slices.Contains(statistics, m.Statistic) ||
		m.Sequence < 1 || int64(m.Sequence) > int64(longestSequence)/m.Step {
		return nil, errors.New("its flows or settings are out of range")
	}
	return m, nil
}

func (m *tTest) Save() ([]byte, error)      { return json.Marshal(m) }
func (m *tTest) Coverage() []detector.Cover { return m.coverage("the mean of its flow") }

// worstFlow is the flow with the largest test value in one window.
type worstFlow struct {
	start int64
	flow  int
	t     float64
	gap   float64
}

// sequence is the worst flows of the latest windows without a break, oldest first.
type sequence struct {
	*tTest
	catalog *catalog.Catalog
	latest  []worstFlow
}

func (m *tTest) newSequence(cat *catalog.Catalog) *sequence {
	return &sequence{m, cat, make([]worstFlow, 0, m.Sequence)}
}

// add returns the exponential of the paper's equation 2 and the worst of its flows,
// which is nil until the sequence is full.
func (s *sequence) add(w *window) (score float64, worst *worstFlow) {
	if n := len(s.latest); n > 0 && s.latest[n-1].start != w.start-s.Step {
		s.latest = s.latest[:0]
	} else if n == s.Sequence {
		s.latest = slices.Delete(s.latest, 0, 1)
	}
	v := worstFlow{start: w.start, t: leastT}
	for i := range w.flows {
		if t := s.test(i, &w.flows[i]); t > v.t {
			v.flow, v.t, v.gap = i, t, w.flows[i].gaps.mean()
		}
	}
	s.latest = append(s.latest, v)
	if len(s.latest) < s.Sequence {
		return 0, nil
	}
	var logs float64
	for i := range s.latest {
		logs += math.Log(s.latest[i].t)
		if worst == nil || s.latest[i].t > worst.t {
			worst = &s.latest[i]
		}
	}
	return math.Exp(logs / float64(s.Sequence)), worst
}

// test is the size of equation 1.
func (s *sequence) test(i int, f *flow) (t float64) {
	of := func(m *moments, historical, leastVariance float64) float64 {
		return math.Abs(m.mean()-historical) / math.Sqrt(max(m.variance(), leastVariance)/max(m.n, 1))
	}
	if s.Statistic != "hamming" {
		resolution := float64(max(s.catalog.Buses[s.catalog.Messages[s.Messages[i]].Bus].Resolution, 1)) / 1e6
		t += of(&f.gaps, s.History[i].Gap, resolution*resolution)
	}
	if s.Statistic != "time" {
		t += of(&f.hamming, s.History[i].Hamming, leastHammingVariance)
	}
	return t
}

var offMean = &detector.Check{
	Name: "flow-mean", Kind: detector.Anomaly, Unit: "ms",
	Describe: func(f *detector.Finding, _ *catalog.Catalog) string {
		return fmt.Sprintf("the flow differs from history: a mean gap of %s ms instead of %s ms", words.Number(f.Observed), words.Number(f.Expected))
	},
}

func (m *tTest) Start(scene *detector.Scene) detector.Detector {
	s, finding := m.newSequence(scene.Catalog), new(detector.Finding)
	return newWindower(&m.layout, scene, func(w *window) {
		score, worst := s.add(w)
		if worst == nil {
			return
		}
		message := m.Messages[worst.flow]
		scene.ScoreWindow(s.latest[0].start, w.end, message, score/m.Threshold, score > m.Threshold)
		if score > m.Threshold {
			*finding = scene.About(offMean, message, worst.start)
			finding.End, finding.Frames, finding.Strength = worst.start+2*m.Step, w.flows[worst.flow].frames/2, score/m.Threshold
			finding.Expected, finding.Observed = m.History[worst.flow].Gap, worst.gap
			scene.Report(finding)
		}
	})
}
