// Package flags notices a state that is forged on time.
//
// Many states are sent twice: the brake switch by the engine and the brakes, the
// gear by the gearbox and the lever. Learning finds such twins, which are bits of
// different messages that always changed together. When one then changes alone
// and stays, while the vehicle goes on as before, one of the two lies. A third twin tells which.
//
// It cannot see a state that is sent once, that hardly changed in learning, or whose twins are all forged.
package flags

import (
	"encoding/json"
	"errors"
	"fmt"
	"slices"

	"github.com/canwarden/canwarden/can"
	"github.com/canwarden/canwarden/internal/detector"
	"github.com/canwarden/canwarden/internal/detector/builtin/judge"
	"github.com/canwarden/canwarden/internal/support/jsonlimit"
	"github.com/canwarden/canwarden/internal/support/words"
	"github.com/canwarden/canwarden/internal/vehicle/catalog"
)

// Method is the detector's row in the table.
var Method = &detector.Method{
	Name: "flags", Summary: "A flag that disagrees with its twin in another message.",
	Default: true, Version: 1, Learn: learn, Load: load,
}

const (
	// maxFlags bounds the search, whose cost grows with its square.
	maxFlags = 1024
	// A flag is checked against at most this many twins.
	maxTwins = 3
	// Twins may disagree for this long, and the worst lag in learning, before that is an alert.
	leastLag = 2e9
)

type model struct {
	Flags []flag `json:"flags"`
	Pairs []pair `json:"pairs"`
	cat   *catalog.Catalog
}

// flag is one bit of a state signal.
type flag struct {
	Signal int `json:"signal"`
	Bit    int `json:"bit"`
}

// pair is two flags that are twins.
type pair struct {
	A int `json:"a"`
	B int `json:"b"`
	// Inverse tells that one is set whenever the other is not.
	Inverse bool `json:"inverse,omitempty"`
	// Changes counts how often both changed.
	Changes int `json:"changes"`
	// Lag is the longest that they disagreed, in nanoseconds.
	Lag int64 `json:"lag"`
}

// limit returns the nanoseconds of disagreement that are an alert.
func (p *pair) limit() float64 { return judge.Twin.Limit(float64(p.Lag), leastLag, float64(p.Changes)) }

func load(data []byte, _ int, cat *catalog.Catalog) (detector.Model, error) {
	m := &model{cat: cat}
	if err := jsonlimit.Unmarshal(data, m, jsonlimit.Lists{"flags": maxFlags, "pairs": maxFlags * maxTwins}); err != nil {
		return nil, err
	}
	badFlag := func(f flag) bool { return !cat.HasSignal(f.Signal) || f.Bit < 0 || f.Bit >= 8*can.MaxLen }
	badPair := func(p pair) bool { return min(p.A, p.B) < 0 || max(p.A, p.B) >= len(m.Flags) || p.Lag < 0 }
	if slices.ContainsFunc(m.Flags, badFlag) || slices.ContainsFunc(m.Pairs, badPair) {
		return nil, errors.New("a flag or a pair is out of range")
	}
	return m, nil
}

func (m *model) Save() ([]byte, error) { return json.Marshal(m) }

func (m *model) message(flag int) int { return m.cat.Signals[m.Flags[flag].Signal].Message }

func (m *model) Coverage() []detector.Cover {
	var covers []detector.Cover
	for i := range m.cat.Signals {
		s := &m.cat.Signals[i]
		if !isState(s) && len(m.twinSignals(i)) == 0 {
			continue
		}
		cover := detector.Cover{Message: s.Message, Signal: i, Witnesses: m.twinSignals(i), Detail: "no bit of another message changed with it often enough"}
		if len(cover.Witnesses) > 0 {
			var titles []string
			for _, witness := range cover.Witnesses {
				titles = append(titles, m.cat.SignalTitle(witness))
			}
			cover.Guarded, cover.Detail = true, fmt.Sprintf("it must change with %s", words.List(titles, maxTwins))
		}
		covers = append(covers, cover)
	}
	return covers
}

// twinSignals returns the signals that have a twin of a bit of this one.
func (m *model) twinSignals(signal int) (twins []int) {
	for _, p := range m.Pairs {
		a, b := m.Flags[p.A].Signal, m.Flags[p.B].Signal
		if b == signal {
			a, b = b, a
		}
		if a == signal && !slices.Contains(twins, b) {
			twins = append(twins, b)
		}
	}
	return twins
}
