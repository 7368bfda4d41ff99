package flags

import (
	"cmp"
	"context"
	"slices"
	"time"

	"github.com/canwarden/canwarden/internal/detector"
	"github.com/canwarden/canwarden/internal/detector/builtin/judge"
	"github.com/canwarden/canwarden/internal/support/parallel"
	"github.com/canwarden/canwarden/internal/vehicle/catalog"
	"github.com/canwarden/canwarden/internal/vehicle/protocol"
	"github.com/canwarden/canwarden/internal/vehicle/signal"
	"github.com/canwarden/canwarden/internal/vehicle/trainset"
)

const (
	// Twins follow each other within longestLag, which their messages' periods must allow.
	longestLag    = int64(1200 * time.Millisecond)
	longestPeriod = longestLag / 2
	// What changes more often than this on average is noise or a blinker, and not a state.
	briefestMean = int64(2 * time.Second)
)

func isState(s *catalog.Signal) bool { return s.Kind == signal.KindState && len(s.When) == 0 }

// history is what a flag did in learning.
type history struct {
	flag
	// drives has, for each drive, its value from each time on.
	drives  [][]level
	changes int
}

type level struct {
	time  int64
	value int8 // or unknown
}

// unknown is the value of a flag whose message is not sent, or has only just started.
const unknown = -1

func learn(ctx context.Context, training *detector.Training) (detector.Model, error) {
	m := &model{cat: training.Catalog}
	if previous, ok := training.Previous.(*model); ok {
		m.Flags, m.Pairs = slices.Clone(previous.Flags), slices.Clone(previous.Pairs)
	}
	known := len(m.Flags)
	flags := slices.Concat(m.Flags, m.candidates(training.Drives))
	histories := make([]history, len(flags))
	err := parallel.Each(ctx, len(flags), func(i int) {
		histories[i] = m.record(flags[i], training.Drives)
	})
	if err != nil {
		return nil, err
	}
	// Twins of an earlier model stay, unless they part now.
	for i := range m.Pairs {
		p := &m.Pairs[i]
		lag, changes := compare(&histories[p.A], &histories[p.B], p.Inverse)
		p.Lag, p.Changes = max(p.Lag, lag), p.Changes+changes
	}
	m.Pairs = slices.DeleteFunc(m.Pairs, func(p pair) bool { return p.Lag > longestLag })
	m.findPairs(m.mostTelling(histories[known:]))
	return m, nil
}

// candidates returns the bits of all states that come often enough, and have no twin yet.
func (m *model) candidates(drives []*trainset.Drive) (flags []flag) {
	for i := range m.cat.Signals {
		s := &m.cat.Signals[i]
		message := &m.cat.Messages[s.Message]
		if len(s.When) > 0 || !s.HoldsValue() || message.Beat() == 0 || message.Period > longestPeriod || message.Protocol != protocol.None {
			continue
		}
		if !isState(s) && (s.Bits > 8 || !seldomChanges(s, trainset.Tracks(drives, s.Message))) {
			continue
		}
		for bit := range s.Bits {
			if f := (flag{i, s.Bit(bit)}); !slices.Contains(m.Flags, f) {
				flags = append(flags, f)
			}
		}
	}
	return flags
}

// seldomChanges reports whether what discovery took for a number is rather some flags side by side.
func seldomChanges(s *catalog.Signal, tracks []*trainset.Track) bool {
	var length, changes int64
	for _, track := range tracks {
		length += track.Times[track.Len()-1] - track.Times[0]
	}
	reader := signal.NewReader(&s.Signal)
	for _, track := range tracks {
		before, _ := reader.Read(track.Payload(0))
		for i := range track.Len() {
			if value, _ := reader.Read(track.Payload(i)); value != before {
				before = value
				changes++
			}
			if changes*2*briefestMean > length {
				return false
			}
		}
	}
	return true
}

func (m *model) record(f flag, drives []*trainset.Drive) history {
	message := m.cat.Signals[f.Signal].Message
	h, stop := history{flag: f, drives: make([][]level, len(drives))}, catalog.StopAfter(m.cat.Messages[message].Period)
	for d, drive := range drives {
		track, value := &drive.Tracks[message], int8(unknown)
		since, last := int64(0), int64(detector.Never)
		for i, now := range track.Times {
			if now-last > stop {
				h.drives[d], value, since = append(h.drives[d], level{last, unknown}), unknown, now
			}
			last = now
			if next := bitOf(track.Payload(i), f.Bit); next != value && now-since >= detector.Settling {
				if value != unknown {
					h.changes++
				}
				h.drives[d], value = append(h.drives[d], level{now, next}), next
			}
		}
		h.drives[d] = append(h.drives[d], level{last, unknown})
	}
	return h
}

func bitOf(payload []byte, bit int) int8 {
	if bit/8 >= len(payload) {
		return unknown
	}
	return int8(payload[bit/8] >> (bit % 8) & 1)
}

// mostTelling keeps the flags that changed often enough, and are no noise.
func (m *model) mostTelling(histories []history) []history {
	histories = slices.DeleteFunc(histories, func(h history) bool {
		message := &m.cat.Messages[m.cat.Signals[h.Signal].Message]
		return !judge.Twin.Usable(float64(h.changes)) || int64(h.changes)*briefestMean > int64(message.Frames)*message.Period
	})
	slices.SortStableFunc(histories, func(a, b history) int { return b.changes - a.changes })
	return histories[:min(len(histories), maxFlags-len(m.Flags))]
}

// findPairs gives each flag its closest twins in other messages.
func (m *model) findPairs(histories []history) {
	var found []pair
	for a := range histories {
		for b := range a {
			if m.cat.Signals[histories[a].Signal].Message == m.cat.Signals[histories[b].Signal].Message {
				continue
			}
			for _, inverse := range []bool{false, true} {
				lag, changes := compare(&histories[a], &histories[b], inverse)
				if lag <= m.allowedLag(&histories[a], &histories[b]) && judge.Twin.Usable(float64(changes)) {
					found = append(found, pair{a, b, inverse, changes, lag})
				}
			}
		}
	}
	slices.SortStableFunc(found, func(a, b pair) int { return cmp.Compare(a.limit(), b.limit()) })
	twins, places := make([]int, len(histories)), map[int]int{}
	place := func(h int) int {
		if twins[h] == 0 {
			places[h], m.Flags = len(m.Flags), append(m.Flags, histories[h].flag)
		}
		twins[h]++
		return places[h]
	}
	for _, p := range found {
		if min(twins[p.A], twins[p.B]) < maxTwins && len(m.Pairs) < maxFlags*maxTwins {
			p.A, p.B = place(p.A), place(p.B)
			m.Pairs = append(m.Pairs, p)
		}
	}
}

// allowedLag returns how far apart two messages may bring one change. What follows later is an effect, and not a copy.
func (m *model) allowedLag(a, b *history) int64 {
	const delay = int64(100 * time.Millisecond)
	period := func(h *history) int64 { return m.cat.Messages[m.cat.Signals[h.Signal].Message].Period }
	return min(longestLag, period(a)+period(b)+delay)
}

// compare returns the longest that two flags disagreed, and how often they changed together.
// It stops at the first disagreement that twins cannot have.
func compare(a, b *history, inverse bool) (lag int64, changes int) {
	for d := range a.drives {
		x, y := a.drives[d], b.drives[d]
		values, agreed, parted := [2]int8{unknown, unknown}, int8(unknown), int64(detector.Never)
		for len(x)+len(y) > 0 {
			var next level
			if len(y) == 0 || len(x) > 0 && x[0].time <= y[0].time {
				next, x = x[0], x[1:]
				values[0] = next.value
			} else {
				next, y = y[0], y[1:]
				values[1] = next.value
			}
			if parted != detector.Never {
				lag, parted = max(lag, next.time-parted), detector.Never
			}
			switch {
			case lag > longestLag:
				return lag, changes
			case min(values[0], values[1]) == unknown:
				agreed = unknown
			case (values[0] != values[1]) != inverse:
				parted = next.time
			case agreed == 1-values[0]:
				agreed = values[0]
				changes++
			default:
				agreed = values[0]
			}
		}
	}
	return lag, changes
}
