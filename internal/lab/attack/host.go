package attack

import (
	"fmt"
	"math"
	"slices"
	"sort"
	"strings"
	"sync"

	"github.com/canwarden/canwarden/can"
	"github.com/canwarden/canwarden/internal/lab/tape"
	"github.com/canwarden/canwarden/internal/lab/wire"
	"github.com/canwarden/canwarden/internal/support/words"
	"github.com/canwarden/canwarden/internal/vehicle/database"
	"github.com/canwarden/canwarden/internal/vehicle/signal"
)

// Options is what the attacker knows beside the log.
type Options struct {
	// Bitrate is in bits per second. If it is 0, each bus is taken to run at
	// 500 kbit/s, or as much faster as its traffic needs.
	Bitrate int
	// Database and Layout, unless nil, give a message's signals, from a DBC or a
	// model. Whatever they leave out is discovered from the log.
	Database *database.Set
	Layout   func(id can.ID) []signal.Signal
	// Senders tells which messages belong together, beside what Database tells.
	Senders []Sender
	// Speeds, unless empty, are the signals on which the suite forges the kind small.
	Speeds []Speed
	// Only, unless empty, limits the targets of the suite.
	Only []can.ID
}

// Host is a log made ready to be attacked, any number of times, also at once.
type Host struct {
	tape     *tape.Tape
	options  Options
	messages []*message
	// clock has each frame's time, held still where the log's steps back.
	clock []int64
	// usable counts the frames before the clock first jumps back. Times name no
	// single place after that, so attacks stay before it.
	usable int
	// resolution is the step of the logger's clock.
	resolution int64
	// bits counts what each bus carried.
	bits map[string]int64
	// profiles keeps what was measured of the messages, and is guarded by mutex.
	profiles map[*message]*profile
	mutex    sync.Mutex
}

// message is the data frames of one ID on one bus.
type message struct {
	bus string
	id  can.ID
	// frames indexes the tape.
	frames []int
}

// Survey indexes a log.
func Survey(t *tape.Tape, options Options) *Host {
	h := &Host{tape: t, options: options, clock: make([]int64, t.Len()), bits: map[string]int64{}, profiles: map[*message]*profile{}}
	type key struct {
		bus string
		id  can.ID
	}
	h.usable = t.Len()
	for _, i := range slices.Backward(t.Restarts()[1:]) {
		if t.Time(i) < t.Time(i-1) {
			h.usable = i
		}
	}
	index, now := map[key]*message{}, t.Start()
	for i, f := range t.All() {
		if i == h.usable {
			break
		}
		if f.Time > now {
			h.resolution, now = gcd(f.Time-now, h.resolution), f.Time
		}
		h.clock[i] = now
		h.bits[f.Bus] += wire.Duration(f, 1e9)
		if !f.IsData() {
			continue
		}
		m := index[key{f.Bus, f.ID}]
		if m == nil {
			m = &message{bus: f.Bus, id: f.ID}
			index[key{f.Bus, f.ID}], h.messages = m, append(h.messages, m)
		}
		m.frames = append(m.frames, i)
	}
	// Every format keeps microseconds, and no logger is coarser than 10 ms: a
	// larger step is the period of a log with one message.
	h.resolution = max(h.resolution, 1000)
	if h.resolution >= 10e6 {
		h.resolution = 1000
	}
	return h
}

func gcd(a, b int64) int64 {
	for b != 0 {
		a, b = b, a%b
	}
	return a
}

func (h *Host) duration() int64 {
	if h.usable == 0 {
		return 0
	}
	return h.clock[h.usable-1] - h.tape.Start()
}

// bitrate returns that of a bus, which must have room for the recorded traffic.
func (h *Host) bitrate(bus string) (int, error) {
	const fullest = 0.8 // stuff bits take the rest
	needed := float64(h.bits[bus]) / max(float64(h.duration())/1e9, 1)
	if rate := h.options.Bitrate; rate > 0 {
		if needed > float64(rate) {
			return 0, fmt.Errorf("%s carries %s bit/s, more than the bit rate of %s", bus, words.Number(needed), words.Int(rate))
		}
		return rate, nil
	}
	rate := wire.DefaultBitrate
	for needed > fullest*float64(rate) && rate < math.MaxInt32/2 {
		rate *= 2
	}
	return rate, nil
}

// find returns the message that an attack aims at, or nil if it needs none.
func (h *Host) find(a *Attack, kind *Kind) (*message, error) {
	if a.Bus != "" && !slices.Contains(h.tape.Buses(), a.Bus) {
		return nil, fmt.Errorf("the log has no bus %q, only %s", a.Bus, words.List(h.tape.Buses(), 8))
	}
	if a.ID == nil && a.Signal == "" {
		return nil, nil
	}
	var found []*message
	var names []string
	for _, m := range h.messages {
		if (a.Bus == "" || a.Bus == m.bus) && (a.ID == nil || *a.ID == m.id) && (a.Signal == "" || named(h.known(m), a.Signal) != nil) {
			found, names = append(found, m), append(names, m.id.String()+" on "+m.bus)
		}
	}
	switch {
	case len(found) == 1:
		return found[0], nil
	case len(found) > 1:
		return nil, fmt.Errorf("that could be %s; give the bus and the ID", words.List(names, 4))
	case a.Signal != "" && h.options.Layout == nil && h.options.Database == nil:
		return nil, fmt.Errorf("signals have names only with a DBC; give one, or the ID and bits of %s", a.Signal)
	case a.Signal != "":
		return nil, fmt.Errorf("no such message of the log has a signal %q; 'canwarden decode' shows the names", a.Signal)
	case (kind.untargeted || kind.addsAnyID() && a.Data != "") && a.Bits == nil && a.Value == nil && a.Rate == 0:
		return nil, nil
	case kind.addsAnyID():
		return nil, fmt.Errorf("%w of ID %v to copy; to add that ID, give its data alone", ErrAbsent, *a.ID)
	default:
		return nil, fmt.Errorf("%w of ID %v; 'canwarden inspect' lists its IDs", ErrAbsent, *a.ID)
	}
}

func (h *Host) known(m *message) []signal.Signal {
	if h.options.Layout != nil {
		return h.options.Layout(m.id)
	}
	_, signals := h.options.Database.Describe(m.bus, m.id)
	return signals
}

func named(signals []signal.Signal, name string) *signal.Signal {
	if i := slices.IndexFunc(signals, func(s signal.Signal) bool { return strings.EqualFold(s.Name, name) }); i >= 0 {
		return &signals[i]
	}
	return nil
}

// place returns how many of a message's frames come before time.
func (h *Host) place(m *message, time int64) int {
	return sort.Search(len(m.frames), func(k int) bool { return h.clock[m.frames[k]] >= time })
}

// between returns a message's frames from one time up to another.
func (h *Host) between(m *message, from, to int64) []int {
	return m.frames[h.place(m, from):h.place(m, to)]
}
