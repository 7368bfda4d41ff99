// Package sagong is the detector of Sagong, Poovendran and Bushnell, "Inter-Message
// Correlation for Intrusion Detection in Controller Area Networks".
//
// Two sensors that measure the same movement correlate closely. MIDS takes the
// Pearson coefficient of such a pair over a sliding window, and sums its
// deviations from the usual in a two-sided CUSUM. For each pair the paper bounds
// the noise that an attacker can add unseen: see [Reference.Bounds].
//
// It cannot tell which of the two lies, nor see an offset or a factor once that
// fills the window, nor anything while either signal stands still or both
// hardly move.
package sagong

import (
	"encoding/json"
	"errors"
	"fmt"
	"math"
	"slices"

	"github.com/canwarden/canwarden/internal/detector"
	"github.com/canwarden/canwarden/internal/support/jsonlimit"
	"github.com/canwarden/canwarden/internal/support/words"
	"github.com/canwarden/canwarden/internal/vehicle/catalog"
)

const (
	minWindow, maxWindow = 10, 20_000
	maxPairs             = 64
)

// Method is the detector's row in the table.
var Method = &detector.Method{
	Name:    "mids",
	Summary: "two signals of the same movement whose sliding correlation drifts",
	Paper:   "Sagong, Poovendran and Bushnell, Inter-Message Correlation for Intrusion Detection in Controller Area Networks",
	Version: 2, // which has Pair.Least
	Params: []detector.Param{
		detector.Int("window", Published.Window, minWindow, maxWindow, "w, in samples of the faster signal"),
		detector.Float("update", Published.Update, 1, 1e3, "γ: a coefficient within so many deviations joins the reference"),
		detector.Float("sensitivity", Published.Sensitivity, 0, 1e6, "κ: the deviations that the CUSUM forgives"),
		detector.Float("threshold", Published.Threshold, 1e-3, 1e6, "Γ: the CUSUM's limit"),
		detector.Bool("raise", true, "raise a pair's κ until the learning drives give no alarm"),
		detector.Float("movement", 0.5, 0, 1, "skip windows in which both signals move less than this share of their median; 0 judges all, as the paper does"),
		detector.Float("correlation", 0.99, 0, 1, "the least correlation of a pair that is chosen automatically"),
		detector.Text("pairs", "pairs to watch instead, by name or by ID and one of their bits, as in 'Speed/WheelFL 0D1:0/0D4:16'"),
	},
	Learn: learn,
	Load:  load,
}

// Settings are the paper's w, γ, κ and Γ.
type Settings struct {
	Window      int     `json:"window"`
	Update      float64 `json:"update"`
	Sensitivity float64 `json:"sensitivity"`
	Threshold   float64 `json:"threshold"`
}

// Published has the values of the paper's experiments.
var Published = Settings{Window: 1500, Update: 4, Sensitivity: 7, Threshold: 5}

// Model is the pairs of one vehicle.
type Model struct {
	Pairs []Pair `json:"pairs"`
}

// Pair is two signals of the catalogue, and how they correlate.
type Pair struct {
	Fast int `json:"fast"`
	Slow int `json:"slow"`
	// Messages has those of Fast and of Slow.
	Messages [2]int `json:"messages"`
	// Odometer tells that Slow counts up, and that its rate is what follows Fast.
	Odometer  bool      `json:"odometer,omitempty"`
	Settings  Settings  `json:"settings"`
	Reference Reference `json:"reference"`
	// Spread is σ_a: the median standard deviation within a window, of Fast and of Slow.
	Spread [2]float64 `json:"spread"`
	// Least has a standard deviation for each signal. A window in which both are
	// below theirs is not judged: the two then share little but noise, and a κ that
	// forgave their coefficient would forgive any lie.
	Least [2]float64 `json:"least,omitzero"`
}

// Save implements [detector.Model].
func (m *Model) Save() ([]byte, error) { return json.Marshal(m) }

func load(data []byte, _ int, cat *catalog.Catalog) (detector.Model, error) {
	m := &Model{}
	if err := jsonlimit.Unmarshal(data, m, jsonlimit.Lists{"pairs": maxPairs}); err != nil {
		return nil, err
	}
	if slices.ContainsFunc(m.Pairs, func(p Pair) bool {
		s, r := p.Settings, p.Reference
		return !cat.HasSignal(p.Fast) || !cat.HasSignal(p.Slow) || p.Messages != messagesOf(cat, p.Fast, p.Slow) ||
			s.Window < minWindow || s.Window > maxWindow ||
			s.Threshold <= 0 || s.Sensitivity < 0 || r.Count < 1 || r.Squares < 0 || math.Abs(r.Mean) > 1
	}) {
		return nil, errors.New("a pair is out of range")
	}
	return m, nil
}

func messagesOf(cat *catalog.Catalog, fast, slow int) [2]int {
	return [2]int{cat.Signals[fast].Message, cat.Signals[slow].Message}
}

// Coverage implements [detector.Model]. The smallest lie is σ_bypass.
func (m *Model) Coverage() (covers []detector.Cover) {
	if len(m.Pairs) == 0 {
		return []detector.Cover{{
			Message: catalog.None, Signal: catalog.None, Detail: "no pair of signals is guarded",
			Advice: "a longer drive at changing speed",
		}}
	}
	for _, p := range m.Pairs {
		signals := [2]int{p.Fast, p.Slow}
		for side, index := range signals {
			bypass, detect := p.Reference.Bounds(p.Settings, p.Spread[side])
			cover := detector.Cover{Message: p.Messages[side], Signal: index, Witnesses: []int{signals[1-side]}, Guarded: true}
			cover.Detail = fmt.Sprintf("ρ %.4f ± %.2g, κ %s: ", p.Reference.Mean, p.Reference.Deviation(), words.Number(p.Settings.Sensitivity))
			if math.IsInf(bypass, 0) {
				cover.Guarded = false
				cover.Detail += "honest driving lowers ρ as far as any noise would"
			} else {
				cover.Detail += fmt.Sprintf("σ_bypass %s, σ_detect %s", words.Number(bypass), bound(detect))
				if p.Odometer && side == 1 {
					cover.Detail += ", in counts a second"
				} else {
					cover.SmallestLie = bypass
				}
			}
			covers = append(covers, cover)
		}
	}
	return covers
}

func bound(sigma float64) string {
	if math.IsInf(sigma, 0) {
		return "unbounded"
	}
	return words.Number(sigma)
}
