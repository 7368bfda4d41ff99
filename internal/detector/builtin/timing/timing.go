// Package timing notices extra frames.
//
// An ECU's clock is far steadier than the gaps between its frames. Follow how
// late each frame is against that clock: arbitration and the logger can only
// make it later, and a lost frame makes all that follow one period later. Only
// an extra frame puts it a whole period ahead of the earliest recent ones. So
// one forged frame stands out from any jitter, which no limit on gaps achieves.
//
// Honest ECUs send extra frames too, on events that learning may never have
// seen. Those report a new state, which the next frame confirms. A second sender
// is contradicted by the real one. That contradiction is the mark that an alert
// needs. Extra frames without it must go on for longer than any event does.
//
// It cannot see a forged frame that replaces a real one.
package timing

import (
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
	"github.com/canwarden/canwarden/internal/support/words"
	"github.com/canwarden/canwarden/internal/vehicle/catalog"
	"github.com/canwarden/canwarden/internal/vehicle/protocol"
	"github.com/canwarden/canwarden/internal/vehicle/sender"
	"github.com/canwarden/canwarden/internal/vehicle/signal"
	"github.com/canwarden/canwarden/internal/vehicle/trainset"
)

// Method is the detector's row in the table.
var Method = &detector.Method{
	Name: "timing", Summary: "Extra frames, down to a single one, by the phase of each sender's clock.",
	Default: true, Version: 2, Learn: learn, Load: load,
}

type model struct {
	Habits []habit `json:"habits"` // one for each message
}

// habit is the worst that a message did in learning. Limits follow from it.
type habit struct {
	Frames int `json:"frames"`
	// Period is in nanoseconds, or 0 for a message without a rhythm.
	Period int64 `json:"period"`
	// Loose tells that its frames did not keep their place in the period, as when a logger loses many. Version 1 lacks it.
	Loose bool `json:"loose,omitempty"`
	// Jitter is how far a frame ran ahead, in periods, short of being extra.
	Jitter float64 `json:"jitter"`
	// Extras and Conflict are the most of each in one episode.
	Extras   int `json:"extras"`
	Conflict int `json:"conflict"`
	// Peak is the most frames in one second.
	Peak int `json:"peak"`
	// Restless marks flags that change too often for a change to mean an event.
	Restless signal.Mask `json:"restless,omitzero"`
}

func learn(ctx context.Context, training *detector.Training) (detector.Model, error) {
	cat := training.Catalog
	m := &model{Habits: make([]habit, len(cat.Messages))}
	if previous, ok := training.Previous.(*model); ok {
		copy(m.Habits, previous.Habits)
	}
	for i := range m.Habits {
		h := &m.Habits[i]
		h.measure(&cat.Messages[i], cat.Buses[cat.Messages[i].Bus].Resolution, trainset.Tracks(training.Drives, i))
	}
	// The detector itself tells how near the learning drives come to its limits.
	replay := feed.New(cat)
	watcher := m.start(replay.Scene())
	watcher.worst = m.Habits
	replay.Add(watcher)
	if err := replay.ReplayAll(ctx, training.Drives); err != nil {
		return nil, err
	}
	m.warnOfExtras(training)
	return m, nil
}

// warnOfExtras speaks up when most fast messages had extra frames, which no vehicle's do.
func (m *model) warnOfExtras(training *detector.Training) {
	fast, extra := 0, 0
	for i, h := range m.Habits {
		coarse := 2*training.Catalog.Buses[training.Catalog.Messages[i].Bus].Resolution >= h.Period
		if h.Period > 0 && h.Period <= judge.FastPeriod && !coarse {
			fast, extra = fast+1, extra+min(h.Extras, 1)
		}
	}
	if extra >= scatterIDs && 2*extra > fast {
		training.Warn(fmt.Sprintf("%d of %d fast messages had extra frames, so a few more will pass unseen; a log may hold an attack, or its logger doubles frames", extra, fast))
	}
}

func (h *habit) measure(message *catalog.Message, resolution int64, tracks []*trainset.Track) {
	frames := 0
	for _, track := range tracks {
		frames += track.Len()
		first := 0
		for last, t := range track.Times {
			for t-track.Times[first] >= second {
				first++
			}
			h.Peak = max(h.Peak, last-first+1)
		}
	}
	if frames > h.Frames {
		h.Period = 0
		if message.Periodic {
			h.Period = exactPeriod(message.Period, tracks)
			h.Loose = message.Protocol != protocol.None || 2*resolution < h.Period && !sender.KeepsPhase(tracks, h.Period)
		}
	}
	if h.Period > 0 {
		// A frame slips by a whole step of the logger's clock now and then, however seldom.
		h.Jitter = max(h.Jitter, float64(resolution)/float64(h.Period))
	}
	h.Frames += frames
	h.Restless.Add(restlessBits(tracks))
}

// exactPeriod refines a period on long stretches, over which jitter averages
// out. Their median leaves out those with a lost or an extra frame.
func exactPeriod(rough int64, tracks []*trainset.Track) int64 {
	const stretch = 32
	var periods []int64
	for _, track := range tracks {
		for i := stretch; i < track.Len(); i += stretch / 2 {
			if period := (track.Times[i] - track.Times[i-stretch]) / stretch; math.Abs(float64(period-rough)) < float64(rough)/stretch {
				periods = append(periods, period)
			}
		}
	}
	if len(periods) < 3 {
		return rough
	}
	slices.Sort(periods)
	middle := periods[len(periods)/4 : len(periods)-len(periods)/4]
	var sum int64
	for _, period := range middle {
		sum += period
	}
	return sum / int64(len(middle))
}

// restlessBits returns the bits that flip and flip straight back in more than
// one frame of 200, which no switch or gear does.
func restlessBits(tracks []*trainset.Track) (restless signal.Mask) {
	const rarity, enough = 200, 4096
	var flaps [8 * 64]int
	frames := 0
	for _, track := range tracks {
		for i := 2; i < track.Len(); i += track.Len()/enough + 1 {
			a, b, c := track.Payload(i-2), track.Payload(i-1), track.Payload(i)
			frames++
			for at := range min(len(a), len(b), len(c)) {
				for bit, flapped := 0, (a[at]^b[at])&(b[at]^c[at]); flapped != 0; bit, flapped = bit+1, flapped>>1 {
					flaps[8*at+bit] += int(flapped & 1)
				}
			}
		}
	}
	for bit, n := range flaps {
		if n*rarity > frames {
			restless.Set(bit)
		}
	}
	return restless
}

func load(data []byte, _ int, cat *catalog.Catalog) (detector.Model, error) {
	m := &model{}
	if err := jsonlimit.Unmarshal(data, m, jsonlimit.Lists{"habits": trainset.MaxMessages}); err != nil {
		return nil, err
	}
	if len(m.Habits) > len(cat.Messages) || slices.ContainsFunc(m.Habits, func(h habit) bool { return h.Period < 0 }) {
		return nil, errors.New("a message is out of range")
	}
	return m, nil
}

func (m *model) Save() ([]byte, error) { return json.Marshal(m) }

func (m *model) Start(scene *detector.Scene) detector.Detector { return m.start(scene) }

func (m *model) Coverage() []detector.Cover {
	covers := make([]detector.Cover, len(m.Habits))
	for i, h := range m.Habits {
		l := h.limits()
		cover := detector.Cover{Message: i, Signal: catalog.None, Guarded: true, SmallestLie: math.Ceil(l.conflict)}
		switch {
		case l.single:
			cover.Detail, cover.SmallestLie = "one extra frame that the real ones contradict", 1
		case !math.IsInf(l.conflict, 1):
			cover.Detail = fmt.Sprintf("%.0f extra frames that the real ones contradict, or over %s a second", cover.SmallestLie, words.Int(int(l.rate)))
		default:
			cover.Guarded, cover.SmallestLie = false, 0
			cover.Detail = fmt.Sprintf("too few frames came; only over %s a second would be noticed", words.Int(int(l.rate)))
			if h.Period > 0 {
				cover.Advice = "a few more minutes of any driving, so that slow messages show their habits"
			}
		}
		covers[i] = cover
	}
	return covers
}
