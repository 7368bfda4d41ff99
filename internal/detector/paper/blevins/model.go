package blevins

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/stat"

	"github.com/canwarden/canwarden/can"
	"github.com/canwarden/canwarden/internal/detector"
	"github.com/canwarden/canwarden/internal/support/jsonlimit"
	"github.com/canwarden/canwarden/internal/support/parallel"
	"github.com/canwarden/canwarden/internal/support/words"
	"github.com/canwarden/canwarden/internal/vehicle/catalog"
	"github.com/canwarden/canwarden/internal/vehicle/trainset"
)

const (
	maxWindow = 16
	// A mean and a deviation need two gaps that are not the outlier.
	leastGaps = 3
	// The authors' code takes the IDs above this one for diagnostics.
	highestID can.ID = 0x700
)

type model struct {
	rule   *rule
	Alpha  float64 `json:"alpha"`
	Window int     `json:"window"`
	// Messages is indexed like the catalogue's, with nil for those not watched.
	Messages []*gaps `json:"messages"`
}

// gaps describes the gaps of one message, in nanoseconds.
type gaps struct {
	Count   int      `json:"count"`
	Mean    float64  `json:"mean"`
	Sigma   float64  `json:"sigma"`
	Density *density `json:"density,omitempty"`
}

func (r *rule) learn(ctx context.Context, training *detector.Training) (detector.Model, error) {
	m := &model{rule: r, Alpha: training.Params.Float("alpha"), Window: r.window, Messages: make([]*gaps, len(training.Catalog.Messages))}
	if r.window == 0 {
		m.Window = training.Params.Int("gaps")
	}
	if previous, ok := training.Previous.(*model); ok {
		copy(m.Messages, previous.Messages)
	}
	err := parallel.Each(ctx, len(m.Messages), func(i int) {
		message := &training.Catalog.Messages[i]
		if !message.ID.Extended() && message.ID > highestID && !training.Params.Bool("high-ids") {
			m.Messages[i] = nil
			return
		}
		sample := sortedGaps(trainset.Tracks(training.Drives, i))
		if len(sample) < leastGaps || sample[len(sample)-2] == 0 {
			return
		}
		if training.Params["outliers"] == "remove" {
			sample = inliers(sample, training.Params.Float("contamination"))
		}
		m.Messages[i] = r.fit(sample, m.Messages[i], training.Catalog.Buses[message.Bus].Resolution)
	})
	if err != nil {
		return nil, err
	}
	if !slices.ContainsFunc(m.Messages, func(g *gaps) bool { return g != nil }) {
		training.Warn(fmt.Sprintf("no message has the %d frames that it needs, so it guards nothing", leastGaps+1))
	}
	return m, nil
}

func sortedGaps(tracks []*trainset.Track) (sample []float64) {
	for _, track := range tracks {
		for i := 1; i < track.Len(); i++ {
			sample = append(sample, float64(track.Times[i]-track.Times[i-1]))
		}
	}
	slices.Sort(sample)
	return sample
}

// fit describes a sample together with the one that old describes, if any.
func (r *rule) fit(sample []float64, old *gaps, resolution int64) *gaps {
	mean, variance := stat.PopMeanVariance(sample, nil)
	g := &gaps{Count: len(sample), Mean: mean}
	if old != nil {
		g.Count += old.Count
		share := float64(old.Count) / float64(g.Count)
		g.Mean += share * (old.Mean - mean)
		variance += share*(old.Sigma*old.Sigma-variance) + share*(1-share)*(old.Mean-mean)*(old.Mean-mean)
	}
	// A coarse clock can make all gaps equal. Rounding to it has this variance.
	g.Sigma = max(math.Sqrt(variance), float64(resolution)/math.Sqrt(12), 1)
	g.Mean = max(g.Mean, 1)
	if r.density {
		g.Density = estimate(sample, g, old)
	}
	return g
}

// lists bound a stored model. A bin counts three times: itself, and its two numbers.
var lists = jsonlimit.Lists{"messages": trainset.MaxMessages, "bins": 3 * maxBins}

func (r *rule) load(data []byte, _ int, cat *catalog.Catalog) (detector.Model, error) {
	m := &model{rule: r}
	if err := jsonlimit.Unmarshal(data, m, lists); err != nil {
		return nil, err
	}
	if m.Alpha <= 0 || r.check == offBeat && m.Alpha >= 1 || m.Window < sufficient || m.Window > maxWindow || len(m.Messages) > len(cat.Messages) {
		return nil, errors.New("its settings are out of range")
	}
	bins := 0
	for _, g := range m.Messages {
		if g == nil {
			continue
		}
		if g.Count < 1 || g.Mean < 1 || g.Mean > math.MaxInt64 || g.Sigma < 1 || r.density != (g.Density != nil) {
			return nil, errors.New("a message's gaps are out of range")
		}
		if r.density {
			bins += len(g.Density.Bins)
			if bins > maxBins || !g.Density.valid() {
				return nil, errors.New("a message's density is out of range")
			}
			g.Density.tabulate()
		}
	}
	return m, nil
}

func (m *model) Save() ([]byte, error) { return json.Marshal(m) }

func (m *model) Coverage() (covers []detector.Cover) {
	for i, g := range m.Messages {
		cover := detector.Cover{Message: i, Signal: catalog.None, Detail: "too few frames, or an ID above 700"}
		if g != nil {
			cover.Guarded, cover.Detail = true, fmt.Sprintf("gaps of %s ± %s", words.Duration(int64(g.Mean)), words.Duration(int64(g.Sigma)))
		}
		covers = append(covers, cover)
	}
	return covers
}
