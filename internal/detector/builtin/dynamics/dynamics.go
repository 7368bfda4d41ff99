// Package dynamics notices a signal that moves as it never could.
//
// A physical quantity has inertia. When it moves fast it does so over several
// frames, so a step that stands alone between calm frames marks the moment at
// which a lie began. Noise laid over it shows as a zigzag from frame to frame.
// And a sensor that always trembles does not hold one exact value for seconds.
// Those three need a signal that was well exercised, or watched through varied driving.
// A leap to all ones, or far out of the learned range, needs only one that was smooth.
//
// It cannot see a lie that fades in, nor one on a signal that jumps honestly.
package dynamics

import (
	"context"
	"encoding/json"
	"errors"
	"math"
	"slices"

	"github.com/canwarden/canwarden/internal/detector"
	"github.com/canwarden/canwarden/internal/detector/builtin/judge"
	"github.com/canwarden/canwarden/internal/detector/builtin/physical"
	"github.com/canwarden/canwarden/internal/detector/feed"
	"github.com/canwarden/canwarden/internal/support/jsonlimit"
	"github.com/canwarden/canwarden/internal/support/words"
	"github.com/canwarden/canwarden/internal/vehicle/catalog"
)

// Method is the detector's row in the table.
var Method = &detector.Method{
	Name: "dynamics", Summary: "A signal that jumps, jitters, sticks or leaps out of range as it never did.",
	Default: true, Version: 2, Learn: learn, Load: load,
}

type model struct {
	Habits []habit `json:"habits"`
	cat    *catalog.Catalog
}

// habit is the worst that one signal did in learning.
type habit struct {
	physical.Profile
	// Step is its largest step that stood alone, and Zigzag its roughest spell.
	Step float64 `json:"step"`
	// Launch is its largest such step from or to its lower stop: a sensor cannot tell a crawl from rest.
	Launch float64 `json:"launch"`
	Zigzag float64 `json:"zigzag"`
	// Hold is the longest that it kept one value away from its stops, in nanoseconds.
	Hold int64 `json:"hold"`
	// Lapse tells when it turned to "not available".
	Lapse judge.Lapse `json:"lapse,omitempty"`
	// Lapsed is version 1's Lapse, which did not tell when.
	Lapsed bool `json:"lapses,omitempty"`
	// trials are the seconds in which it moved, and watched those in which it was sent, as far as the driving varied.
	trials, watched float64
	// driven are the watched ones, as far as it moved at all. They make up for a range that it hardly crossed.
	driven float64
	// speed tells that it is among the catalogue's speeds.
	speed bool
	// whole tells that a DBC or a standard vouches for all its bits being one number.
	whole bool
}

func learn(ctx context.Context, training *detector.Training) (detector.Model, error) {
	profiles, err := physical.Measure(ctx, training.Catalog, training.Drives)
	if err != nil {
		return nil, err
	}
	m := &model{cat: training.Catalog}
	if previous, ok := training.Previous.(*model); ok {
		m.Habits = slices.Clone(previous.Habits)
	}
	place := map[int]int{}
	for i := range m.Habits {
		place[m.Habits[i].Signal] = i
	}
	for _, p := range profiles {
		if i, known := place[p.Signal]; known {
			m.Habits[i].Widen(p)
		} else {
			m.Habits = append(m.Habits, habit{Profile: p})
		}
	}
	m.try()
	replay := feed.New(training.Catalog)
	replay.Add(m.start(replay.Scene(), true))
	if err := replay.ReplayAll(ctx, training.Drives); err != nil {
		return nil, err
	}
	m.try()
	return m, nil
}

func load(data []byte, version int, cat *catalog.Catalog) (detector.Model, error) {
	m := &model{cat: cat}
	if err := jsonlimit.Unmarshal(data, m, jsonlimit.Lists{"habits": catalog.MaxSignals}); err != nil {
		return nil, err
	}
	if slices.ContainsFunc(m.Habits, func(h habit) bool { return !h.Valid(cat) }) {
		return nil, errors.New("a signal is out of range")
	}
	m.try()
	if version == 1 {
		for i := range m.Habits {
			m.Habits[i].migrateVersion1()
		}
	}
	return m, nil
}

func (m *model) try() {
	for i := range m.Habits {
		m.Habits[i].try(m.cat)
	}
}

// migrateVersion1 assumes the worst of what that version did not measure.
func (h *habit) migrateVersion1() {
	h.Hold = longestHold
	if h.Lapsed {
		h.Lapse, h.Lapsed = judge.UnderWay, false
	}
}

func (m *model) Save() ([]byte, error) { return json.Marshal(m) }

func (m *model) Start(scene *detector.Scene) detector.Detector { return m.start(scene, false) }

func (m *model) Coverage() []detector.Cover {
	var covers []detector.Cover
	for i := range m.Habits {
		h := &m.Habits[i]
		s, l := &m.cat.Signals[h.Signal], h.limits()
		cover := detector.Cover{Message: s.Message, Signal: h.Signal, Guarded: h.guards(&l), Low: h.Low, High: h.High}
		switch {
		case l.step < h.Span():
			cover.Detail = "a sudden step of " + physical.Amount(s, l.step)
		case l.zigzag < zigzagFactor*h.Span():
			cover.Detail = "noise of " + physical.Amount(s, l.zigzag) + "; its steps are too large to judge"
		case !math.IsInf(l.hold, 1):
			cover.Detail = "one value held for " + words.Duration(int64(l.hold))
		case h.Interval > judge.QuickPeriod:
			cover.Detail = physical.TooSeldom
		case h.judged():
			cover.Detail = "it jumps and jitters too much to judge"
		default:
			cover.Detail = physical.TooStill
		}
		if !cover.Guarded && h.mayLeap() && len(m.cat.Speeds) > 0 {
			cover.Detail += ", so only a leap far out of its range would be noticed"
		}
		covers = append(covers, cover)
	}
	return covers
}
