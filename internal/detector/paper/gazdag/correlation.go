// Package gazdag is the detector of Gazdag, Lupták and Buttyán,
// "Correlation-based Anomaly Detection for the CAN Bus" (2021).
//
// It samples the signals of periodic messages twice a second, and takes the
// Pearson coefficient of every pair over the last minute and the last three. A
// distribution fitted to a pair's learned coefficients gives a narrow and a wide
// interval. Leaving the wide one in either window is an attack, and so is
// leaving the narrow one in both. If the learning drives have no room for the
// long window, the short one judges alone.
//
// It cannot see a constant offset once that fills the window, a signal that
// correlates with nothing, or anything before its first window is full.
package gazdag

import (
	"encoding/json"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/canwarden/canwarden/internal/detector"
	"github.com/canwarden/canwarden/internal/support/jsonlimit"
	"github.com/canwarden/canwarden/internal/support/words"
	"github.com/canwarden/canwarden/internal/vehicle/catalog"
	"github.com/canwarden/canwarden/internal/vehicle/signal"
)

const (
	sampleInterval = 500 * time.Millisecond
	minWindow      = 4 * sampleInterval
	maxWindow      = 10 * time.Minute
	// maxSignals bounds the pairs, and so time and memory.
	maxSignals = 400
	// strongCoefficient is the mean size of a coefficient from which the paper calls a correlation strong.
	strongCoefficient = 0.9
)

// Method is the detector's row in the table.
var Method = &detector.Method{
	Name:    "correlation",
	Summary: "pairs of signals that stop correlating as they did, over minutes",
	Paper:   "Gazdag, Lupták and Buttyán, Correlation-based Anomaly Detection for the CAN Bus, 2021",
	Version: 2, // which marks the strong pairs
	Params: []detector.Param{
		detector.Duration("short", time.Minute, minWindow, maxWindow, "the short window"),
		detector.Duration("long", 3*time.Minute, minWindow, maxWindow, "the long window"),
		detector.Int("starts", 300, minCoefficients, 1000, "how many windows to learn from, placed at random"),
		detector.Choice("signals", []string{"bit-flips", "discovered"}, "cut payloads by bit-flip rates as the paper does, or take the model's physical signals"),
		detector.Float("turn", 0.2, 0, 1, "the change of scaled bit-flip rate that ends a signal"),
	},
	Learn: learn,
	Load:  load,
}

// Model is the pairs of one vehicle, and what is usual for each.
type Model struct {
	// Windows has the short and the long window's samples. They are equal if
	// only the short one was learned.
	Windows [2]int   `json:"windows"`
	Signals []Signal `json:"signals"`
	Pairs   []Pair   `json:"pairs"`
	// Wants says what learning lacked, if there are no pairs.
	Wants string `json:"wants,omitempty"`
}

// Signal is a field that is sampled.
type Signal struct {
	Message int `json:"message"`
	// Index is the signal's in the catalogue, or catalog.None for a field cut by bit flips.
	Index int          `json:"index"`
	Field signal.Field `json:"field"`
	// StrongPartners counts the signals with which it correlates strongly in the
	// short window, whether or not a distribution fits.
	StrongPartners int `json:"strong_partners,omitempty"`
}

// Pair is two of [Model.Signals], and their limits in each window. A window in
// which no distribution fitted has none.
type Pair struct {
	A      int        `json:"a"`
	B      int        `json:"b"`
	Limits [2]*Limits `json:"limits"`
	// Strong tells that the pair is among those of [Signal.StrongPartners].
	Strong bool `json:"strong,omitempty"`
}

// Limits bound a pair's coefficient.
type Limits struct {
	Family string     `json:"family"`
	Median float64    `json:"median"`
	Narrow [2]float64 `json:"narrow"`
	Wide   [2]float64 `json:"wide"`
}

// Save implements [detector.Model].
func (m *Model) Save() ([]byte, error) { return json.Marshal(m) }

func load(data []byte, _ int, cat *catalog.Catalog) (detector.Model, error) {
	m := &Model{}
	if err := jsonlimit.Unmarshal(data, m, jsonlimit.Lists{"signals": maxSignals, "pairs": maxSignals * maxSignals / 2}); err != nil {
		return nil, err
	}
	badSignal := func(s Signal) bool {
		return !cat.HasMessage(s.Message) || !s.Field.Valid() || s.Index != catalog.None && !cat.HasSignal(s.Index)
	}
	badPair := func(p Pair) bool { return p.A < 0 || p.A >= p.B || p.B >= len(m.Signals) }
	if m.Windows[0] < samples(minWindow) || m.Windows[0] > m.Windows[1] || m.Windows[1] > samples(maxWindow) ||
		slices.ContainsFunc(m.Signals, badSignal) || slices.ContainsFunc(m.Pairs, badPair) {
		return nil, errors.New("a window, signal or pair is out of range")
	}
	return m, nil
}

func samples(window time.Duration) int { return int(window / sampleInterval) }

// Coverage implements [detector.Model].
func (m *Model) Coverage() (covers []detector.Cover) {
	if len(m.Pairs) == 0 {
		return []detector.Cover{{Message: catalog.None, Signal: catalog.None, Detail: "no pair of signals is guarded", Advice: m.Wants}}
	}
	pairs := make([]int, len(m.Signals))
	for _, p := range m.Pairs {
		pairs[p.A]++
		pairs[p.B]++
	}
	for i, s := range m.Signals {
		cover := detector.Cover{Message: s.Message, Signal: s.Index, Guarded: pairs[i] > 0, Detail: "no distribution fits any of its pairs"}
		if cover.Guarded {
			cover.Detail = fmt.Sprintf("in %s; %s", words.Count(pairs[i], "pair"), words.Count(s.StrongPartners, "strong correlation"))
		}
		if s.Index == catalog.None {
			cover.Detail = s.Field.String() + ": " + cover.Detail
		}
		covers = append(covers, cover)
	}
	return covers
}

// reader returns what reads the signal from a payload.
func (s *Signal) reader(cat *catalog.Catalog) signal.Reader {
	if s.Index != catalog.None {
		return signal.NewReader(&cat.Signals[s.Index].Signal)
	}
	return signal.NewReader(&signal.Signal{Field: s.Field})
}
