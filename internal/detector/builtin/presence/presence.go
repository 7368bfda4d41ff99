// Package presence notices who is on the bus and who is not: messages and
// senders that fall silent, IDs that learning never saw, floods, and diagnostic requests.
//
// Each has an everyday twin, from which it must be told. A shutdown is announced
// and other ECUs follow, while a silenced sender stops without warning and the
// rest go on. ECUs wake late, but then repeat their few IDs, while a fuzzer
// brings ever new ones. A workshop reads from ECUs, while an attacker writes.
//
// It cannot see a sender that is silenced just as the vehicle is switched on or
// off. A new ID that behaves like any other is only a notice.
package presence

import (
	"context"
	"encoding/json"
	"errors"
	"math"
	"slices"
	"time"

	"github.com/canwarden/canwarden/internal/detector"
	"github.com/canwarden/canwarden/internal/detector/builtin/judge"
	"github.com/canwarden/canwarden/internal/detector/feed"
	"github.com/canwarden/canwarden/internal/support/jsonlimit"
	"github.com/canwarden/canwarden/internal/support/words"
	"github.com/canwarden/canwarden/internal/vehicle/catalog"
	"github.com/canwarden/canwarden/internal/vehicle/protocol"
	"github.com/canwarden/canwarden/internal/vehicle/trainset"
)

const second = int64(time.Second)

// Method is the detector's row in the table.
var Method = &detector.Method{
	Name: "presence", Summary: "Messages and senders that fall silent, unknown IDs, fuzzing, floods and diagnostic requests.",
	Default: true, Version: 2, Learn: learn, Load: load,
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
	// Alone tells when it stopped alone while nothing else changed, and Together that it did so with others.
	Alone    judge.Lapse `json:"alone,omitempty"`
	Together bool        `json:"together,omitempty"`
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
		copy(m.Habits, previous.Habits)
	}
	m.learnLoad(training.Drives)
	m.learnLulls(training.Drives)
	for i := range m.Habits {
		m.Habits[i].learnProtocol(&cat.Messages[i], trainset.Tracks(training.Drives, i))
	}
	// The check itself tells which messages it would have missed for no reason.
	replay := feed.New(cat)
	silence := newSilence(m, replay.Scene())
	silence.learning = m.Habits
	replay.Add(silence)
	return m, replay.ReplayAll(ctx, training.Drives)
}

func (h *habit) learnProtocol(message *catalog.Message, tracks []*trainset.Track) {
	if len(tracks) > 0 && message.ID.Extended() && protocol.Format(message.ID) == protocol.AddressClaim {
		h.Name = protocol.ClaimedName(tracks[0].Payload(0))
	}
	if message.Protocol != protocol.Diagnostics {
		return
	}
	h.Diagnostic = true
	for _, track := range tracks {
		for i := range track.Len() {
			if e, ok := protocol.ParseExchange(track.Payload(i)); ok && !slices.Contains(h.Services, int(e.ID)) {
				h.Services = append(slices.Clip(h.Services), int(e.ID))
			}
		}
	}
}

func load(data []byte, version int, cat *catalog.Catalog) (detector.Model, error) {
	m := &model{cat: cat}
	if err := jsonlimit.Unmarshal(data, m, lists); err != nil {
		return nil, err
	}
	if len(m.Habits) > len(cat.Messages) || len(m.Buses) > len(cat.Buses) {
		return nil, errors.New("a message or a bus is out of range")
	}
	if version == 1 {
		return m, m.migrateVersion1(data)
	}
	return m, nil
}

var lists = jsonlimit.Lists{"habits": trainset.MaxMessages, "services": 256 * trainset.MaxMessages}

func (m *model) Save() ([]byte, error) { return json.Marshal(m) }

func (m *model) Coverage() []detector.Cover {
	covers := make([]detector.Cover, len(m.Habits))
	for i := range m.Habits {
		h, message := &m.Habits[i], &m.cat.Messages[i]
		cover := detector.Cover{Message: i, Signal: catalog.None}
		switch overdue := m.overdue(i); {
		case h.Diagnostic:
			cover.Guarded, cover.Detail = true, "diagnostic services that learning did not see"
		case h.Alone.Excuses(len(m.cat.Speeds) > 0):
			cover.Detail = "it comes and goes on its own, so its silence means nothing"
		case !comesUnasked(message):
			cover.Detail = "it is sent on demand, so its silence means nothing"
		case math.IsInf(overdue, 1):
			cover.Detail = "too few frames came to know its pauses"
		default:
			cover.Guarded, cover.Detail = true, "silence of "+words.Duration(int64(overdue))
			cover.SmallestLie = overdue / float64(second)
			if h.Alone == judge.Standing {
				cover.Detail += " while the vehicle moves"
			}
		}
		covers[i] = cover
	}
	return covers
}
