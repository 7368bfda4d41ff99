// Package presence notices who is on the bus and who is not: messages that fall
// silent, IDs that learning never saw, floods, and diagnostic requests.
//
// Each has an everyday twin, from which it must be told. ECUs stop with the
// ignition, but in groups, while a suppressed message stops alone. ECUs wake
// late, but then repeat their few IDs, while a fuzzer brings ever new ones. A
// workshop reads from ECUs, while an attacker changes sessions and writes.
//
// It cannot tell a silenced ECU with several messages from one that was
// switched off, unless learning saw how the vehicle shuts down; that is a
// notice. So is a new ID that behaves like any other.
package presence

import (
	"context"
	"encoding/json"
	"errors"
	"slices"
	"time"

	"github.com/canwarden/canwarden/internal/detector"
	"github.com/canwarden/canwarden/internal/support/jsonlimit"
	"github.com/canwarden/canwarden/internal/support/words"
	"github.com/canwarden/canwarden/internal/vehicle/catalog"
	"github.com/canwarden/canwarden/internal/vehicle/trainset"
)

const second = int64(time.Second)

// Method is the detector's row in the table.
var Method = &detector.Method{
	Name: "presence", Summary: "Messages that fall silent, unknown IDs, fuzzing, floods and diagnostic requests.",
	Default: true, Version: 1, Learn: learn, Load: load,
}

type model struct {
	Habits []habit   `json:"habits"` // one for each message
	Buses  []busLoad `json:"buses"`
	cat    *catalog.Catalog
}

// habit is how a message came and went in learning.
type habit struct {
	// Lull is its longest silence, short of stopping, in nanoseconds.
	Lull int64 `json:"lull"`
	// Apart has the messages that went on without it.
	Apart messageSet `json:"apart,omitempty"`
	// Lag is the longest that any other went on after it stopped.
	Lag int64 `json:"lag,omitempty"`
	// Stops tells that it was seen to stop while its bus went on.
	Stops bool `json:"stops,omitempty"`
	// Peak is the most frames in one load window.
	Peak int `json:"peak"`
	// Diagnostic marks an ID that carries ISO-TP, and Services lists those that it asked for.
	Diagnostic bool  `json:"diagnostic,omitempty"`
	Services   []int `json:"services,omitempty"`
	// Name is what a J1939 address claim said.
	Name uint64 `json:"name,omitempty"`
}

func learn(ctx context.Context, training *detector.Training) (detector.Model, error) {
	cat := training.Catalog
	m := &model{Habits: make([]habit, len(cat.Messages)), Buses: make([]busLoad, len(cat.Buses)), cat: cat}
	if previous, ok := training.Previous.(*model); ok {
		copy(m.Buses, previous.Buses)
		for i, h := range previous.Habits {
			h.Apart, h.Services = slices.Clone(h.Apart), slices.Clone(h.Services)
			m.Habits[i] = h
		}
		m.separateNewcomers(len(previous.Habits))
	}
	m.learnLoad(training.Drives)
	m.learnProtocols(training.Drives)
	m.learnSilences(training.Drives)
	return m, ctx.Err()
}

func load(data []byte, _ int, cat *catalog.Catalog) (detector.Model, error) {
	m := &model{cat: cat}
	if err := jsonlimit.Unmarshal(data, m, jsonlimit.Lists{"habits": trainset.MaxMessages, "services": 256 * trainset.MaxMessages}); err != nil {
		return nil, err
	}
	if len(m.Habits) > len(cat.Messages) || len(m.Buses) > len(cat.Buses) {
		return nil, errors.New("a message or a bus is out of range")
	}
	return m, nil
}

func (m *model) Save() ([]byte, error) { return json.Marshal(m) }

func (m *model) Coverage() []detector.Cover {
	var covers []detector.Cover
	sawShutdown := false
	for i := range m.Habits {
		h := &m.Habits[i]
		cover := detector.Cover{Message: i, Signal: catalog.None}
		switch {
		case h.Diagnostic:
			cover.Guarded, cover.Detail = true, "diagnostic services that learning did not see"
		case !m.cat.Messages[i].Periodic:
			cover.Detail = "it has no rhythm, so its silence means nothing"
		case len(m.companions(i)) == 0:
			cover.Detail = "it comes and goes on its own, so its silence means nothing"
		case m.cat.Messages[i].Frames < minSilenceFrames:
			cover.Detail = "too few frames came; silence would only be a notice"
		default:
			cover.Guarded, cover.Detail = true, "silence of "+words.Duration(m.overdue(i))
		}
		sawShutdown = sawShutdown || h.Stops
		covers = append(covers, cover)
	}
	if !sawShutdown && !m.cat.Synthetic {
		covers = append(covers, detector.Cover{
			Message: catalog.None, Signal: catalog.None,
			Advice: "switching the vehicle off and on while recording, so that a silenced ECU can be told from a shutdown",
		})
	}
	return covers
}
