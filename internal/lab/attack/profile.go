package attack

import (
	"fmt"
	"math"
	"slices"
	"time"

	"gonum.org/v1/gonum/stat"

	"github.com/canwarden/canwarden/internal/vehicle/signal"
	"github.com/canwarden/canwarden/internal/vehicle/signal/discover"
	"github.com/canwarden/canwarden/internal/vehicle/trainset"
)

// profile is what one message did in the log. Each part is measured when an
// attack first needs it, since it takes a pass over all of the message's frames.
type profile struct {
	signals []signal.Signal
	rhythm  *rhythm
	extents map[string]extent
}

// lock returns a message's profile, for the caller to use until it unlocks the mutex.
func (h *Host) lock(m *message) *profile {
	h.mutex.Lock()
	if h.profiles[m] == nil {
		h.profiles[m] = &profile{extents: map[string]extent{}}
	}
	return h.profiles[m]
}

// signals returns a message's layout, discovering it the first time.
func (h *Host) signals(m *message) []signal.Signal {
	p := h.lock(m)
	defer h.mutex.Unlock()
	if p.signals == nil {
		var track trainset.Track
		for _, i := range m.frames {
			track.Append(h.clock[i], h.tape.Payload(i))
		}
		p.signals = discover.Message(m.id, []*trainset.Track{&track}, h.known(m))
	}
	return p.signals
}

// rhythm is how a message is sent.
type rhythm struct {
	// period is the mean gap without the long silences, or 0 for a lone frame.
	period int64
	// steady tells that nearly all gaps are close to it.
	steady bool
}

func (h *Host) rhythm(m *message) rhythm {
	p := h.lock(m)
	defer h.mutex.Unlock()
	if p.rhythm == nil {
		p.rhythm = new(h.measureRhythm(m))
	}
	return *p.rhythm
}

func (h *Host) measureRhythm(m *message) rhythm {
	var period int64
	var gaps []int64
	for k := 1; k < len(m.frames); k++ {
		gaps = append(gaps, h.clock[m.frames[k]]-h.clock[m.frames[k-1]])
	}
	if len(gaps) == 0 {
		return rhythm{}
	}
	slices.Sort(gaps)
	usual := gaps[:len(gaps)-len(gaps)/100]
	for _, gap := range usual {
		period += gap
	}
	period /= int64(len(usual))
	return rhythm{period, gaps[len(gaps)/10] > period/2 && gaps[len(gaps)*9/10] < period*3/2}
}

// extent is what a signal did in the log, in raw values.
type extent struct {
	low, high float64
	// levels counts distinct values, up to manyLevels, and changes the frames that brought another.
	levels, changes int
}

const manyLevels = 1024

func (e extent) span() float64 { return max(e.high-e.low, 1) }

func (h *Host) extent(m *message, s *signal.Signal) extent {
	p, key := h.lock(m), fmt.Sprintf("%#v %t %#v", s.Field, s.Float, s.When)
	defer h.mutex.Unlock()
	if _, measured := p.extents[key]; !measured {
		p.extents[key] = h.measureExtent(m, s)
	}
	return p.extents[key]
}

func (h *Host) measureExtent(m *message, s *signal.Signal) extent {
	var values []float64
	for _, i := range m.frames {
		if data := h.tape.Payload(i); s.In(data) {
			if v := s.Raw(data); !math.IsNaN(v) && !math.IsInf(v, 0) {
				values = append(values, v)
			}
		}
	}
	if len(values) == 0 {
		return extent{}
	}
	changes := len(slices.Compact(slices.Clone(values))) - 1
	slices.Sort(values)
	// The few frames at either end may say "not valid".
	odd := len(values) / 200
	e := extent{low: values[odd], high: values[len(values)-1-odd], changes: changes}
	e.levels = min(len(slices.Compact(values)), manyLevels)
	return e
}

// liveliest returns the signal that took the most values, physical if there is one.
func (h *Host) liveliest(m *message) (best *signal.Signal) {
	signals, most := h.signals(m), 0
	for i := range signals {
		s := &signals[i]
		if s.Kind != signal.KindPhysical && s.Kind != signal.KindState && s.Kind != signal.KindConstant {
			continue
		}
		if life := h.liveliness(m, s); life > most {
			best, most = s, life
		}
	}
	return best
}

func (h *Host) liveliness(m *message, s *signal.Signal) int {
	if s.Kind == signal.KindPhysical {
		return manyLevels + h.extent(m, s).levels
	}
	return h.extent(m, s).levels
}

// flags returns the message's single bits that were both on and off for a while.
// One that changes more than once a second is no state of the vehicle.
func (h *Host) flags(m *message) (flags []*signal.Signal) {
	signals := h.signals(m)
	for i := range signals {
		s := &signals[i]
		if s.Kind != signal.KindState || s.Bits != 1 {
			continue
		}
		if e := h.extent(m, s); e.low < e.high && int64(e.changes)*int64(time.Second) <= h.duration() {
			flags = append(flags, s)
		}
	}
	return flags
}

// busiestFlag returns the flag that changed most often, or nil.
func (h *Host) busiestFlag(m *message) *signal.Signal {
	flags := h.flags(m)
	if len(flags) == 0 {
		return nil
	}
	return slices.MaxFunc(flags, func(a, b *signal.Signal) int { return h.extent(m, a).changes - h.extent(m, b).changes })
}

// unusedBits returns the bits that no frame of the message changes, and no DBC names.
func (h *Host) unusedBits(m *message) (bits []int) {
	first := h.tape.Payload(m.frames[0])
	moved := make([]byte, len(first))
	for _, i := range m.frames {
		data := h.tape.Payload(i)
		moved = moved[:min(len(moved), len(data))]
		for k := range moved {
			moved[k] |= data[k] ^ first[k]
		}
	}
	var used signal.Mask
	for _, s := range h.signals(m) {
		if s.Name != "" || s.Kind != signal.KindConstant {
			used.Add(s.Mask())
		}
	}
	for bit := range 8 * len(moved) {
		if moved[bit/8]>>(bit%8)&1 == 0 && !used.Has(bit) {
			bits = append(bits, bit)
		}
	}
	return bits
}

// exactPeriod measures a period finely enough to tell two crystals apart. It
// averages the middle half of long runs of frames, which leaves out the runs that lost one.
func (h *Host) exactPeriod(m *message) float64 {
	const longestRun = 200
	run := max(min(longestRun, len(m.frames)/2), 1)
	var periods []float64
	for k := run; k < len(m.frames); k++ {
		periods = append(periods, float64(h.clock[m.frames[k]]-h.clock[m.frames[k-run]])/float64(run))
	}
	slices.Sort(periods)
	return stat.Mean(periods[len(periods)/4:len(periods)-len(periods)/4], nil)
}
