// Package clock notices a message that another node has taken over.
//
// An ECU sends each message at a fixed place in its schedule. Another node that
// speaks in its place has a clock of its own, and starts at some other moment of
// the period. So the phase of that one message steps, while those of all others
// stay. That guards every bit of it, also those that nothing else can check. When
// a logger or an ECU stumbles, several messages step together.
//
// It cannot see a node that listens and answers in the very same slot, a lie by
// the ECU itself, or anything through a logger whose stamps are too coarse.
package clock

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"math"
	"slices"

	"github.com/canwarden/canwarden/internal/detector"
	"github.com/canwarden/canwarden/internal/detector/builtin/judge"
	"github.com/canwarden/canwarden/internal/detector/feed"
	"github.com/canwarden/canwarden/internal/support/jsonlimit"
	"github.com/canwarden/canwarden/internal/vehicle/catalog"
	"github.com/canwarden/canwarden/internal/vehicle/protocol"
	"github.com/canwarden/canwarden/internal/vehicle/state"
	"github.com/canwarden/canwarden/internal/vehicle/trainset"
)

// Method is the detector's row in the table.
var Method = &detector.Method{
	Name: "clock", Summary: "A message that leaves its place in its sender's schedule, as when another node sends it.",
	Default: true, Version: 1, Learn: learn, Load: load,
}

const (
	// No step of less than this share of a period is held against a message, and none can be more than a half.
	leastStep = 0.17
	mostStep  = 0.4
	// Slower messages take too long to show a step.
	longestPeriod = state.PromptPeriod
)

type model struct {
	Habits []habit `json:"habits"` // one for each message
}

// habit is how well a message kept its place in learning.
type habit struct {
	// Period is in nanoseconds, or 0 for a message that is not followed.
	Period int64 `json:"period"`
	// Steady is the seconds for which it kept its place.
	Steady float64 `json:"steady"`
	// Steps tells when it alone moved to another.
	Steps judge.Lapse `json:"steps,omitempty"`
}

// limit returns the least step that is an alert, in periods. It is past mostStep if none is.
func (h *habit) limit() float64 {
	if h.Steps == judge.UnderWay {
		return 1
	}
	return judge.Phase.Limit(0, leastStep, h.Steady)
}

func learn(ctx context.Context, training *detector.Training) (detector.Model, error) {
	cat := training.Catalog
	m := &model{Habits: make([]habit, len(cat.Messages))}
	if previous, ok := training.Previous.(*model); ok {
		copy(m.Habits, previous.Habits)
	}
	m.chooseMessages(cat)
	replay := feed.New(cat)
	watcher := m.start(replay.Scene())
	watcher.learning = m.Habits
	replay.Add(watcher)
	return m, replay.ReplayAll(ctx, training.Drives)
}

// chooseMessages takes those that a crystal times. One that is sent from a loop with a delay slips now and then.
func (m *model) chooseMessages(cat *catalog.Catalog) {
	shared := make([]bool, len(cat.Messages))
	for _, s := range cat.Senders {
		for _, i := range s.Messages {
			shared[i] = s.Basis == catalog.ByClock && len(s.Messages) > 1
		}
	}
	for i, message := range cat.Messages {
		period := message.Beat()
		if period > 1 && period <= longestPeriod && message.Protocol == protocol.None && (shared[i] || isRound(period)) {
			m.Habits[i].Period = cmp.Or(m.Habits[i].Period, period)
		}
	}
}

// isRound reports whether a period is a whole number of 5 ms, as closely as it is measured.
func isRound(period int64) bool {
	const tick, share = 5e6, 0.002
	return math.Abs(math.Remainder(float64(period), tick)) < share*float64(period)
}

func load(data []byte, _ int, cat *catalog.Catalog) (detector.Model, error) {
	m := &model{}
	if err := jsonlimit.Unmarshal(data, m, jsonlimit.Lists{"habits": trainset.MaxMessages}); err != nil {
		return nil, err
	}
	if len(m.Habits) > len(cat.Messages) || slices.ContainsFunc(m.Habits, func(h habit) bool { return h.Period < 0 || h.Period > longestPeriod }) {
		return nil, errors.New("a message is out of range")
	}
	return m, nil
}

func (m *model) Save() ([]byte, error) { return json.Marshal(m) }

func (m *model) Start(scene *detector.Scene) detector.Detector { return m.start(scene) }

func (m *model) Coverage() []detector.Cover {
	var covers []detector.Cover
	for i, h := range m.Habits {
		cover := detector.Cover{Message: i, Signal: catalog.None}
		switch limit := h.limit(); {
		case h.Period == 0:
			continue
		case limit <= mostStep:
			cover.Guarded, cover.SmallestLie = true, limit
			cover.Detail = fmt.Sprintf("a step of %.0f%% of its period", 100*limit)
		case h.Steps == judge.UnderWay:
			cover.Detail = "it moves in its sender's schedule on its own"
		default:
			cover.Detail = "its frames were not stamped steadily for long enough"
		}
		covers = append(covers, cover)
	}
	return covers
}
