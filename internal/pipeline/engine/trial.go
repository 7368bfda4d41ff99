package engine

import (
	"math"
	"slices"

	"github.com/canwarden/canwarden/can"
	"github.com/canwarden/canwarden/internal/vehicle/catalog"
)

const (
	// A message shows its rhythm after this many frames.
	trialFrames = 5
	// Crystals agree to a fraction of a percent. The rest of this allowance is
	// for jitter and lost frames over a few periods.
	rateSlack = 0.2
	// Two makes share a few IDs, and one such ID in five has the same length and
	// period by chance. Three that agree, against few that do not, are no chance.
	minWitnesses = 3
	// Less traffic than this is too little to call a bus foreign.
	enoughFrames = 200
	// The more messages a model has, the more agree by chance: never one in so many.
	chanceRarity = 16
)

// trial gathers what the known messages on one bus of a stream say about
// which bus of the model it is. Unknown IDs say nothing: an attacker picks them.
type trial struct {
	catalog *catalog.Catalog
	index   *catalog.Index
	heard   []hearing // per message of the catalogue
}

// Rhythm is what the times of one message's frames show. The zero value has heard none.
type Rhythm struct {
	first, last, gap int64
	frames           int
	steady           int // gaps like the one before
}

// Hear takes the time of the next frame.
func (r *Rhythm) Hear(now int64) {
	if r.frames == 0 {
		r.first, r.last = now, now
	}
	gap := now - r.last
	if gap > 0 && math.Abs(float64(gap-r.gap)) < 0.5*float64(gap) {
		r.steady++
	}
	r.last, r.gap, r.frames = now, gap, r.frames+1
}

// Period returns the mean nanoseconds between frames, or 0 if too few came to show a rhythm.
func (r *Rhythm) Period() float64 {
	if r.frames < trialFrames {
		return 0
	}
	return float64(r.last-r.first) / float64(r.frames-1)
}

type hearing struct {
	Rhythm
	rightLength int
}

// verdict counts the known messages that are present on one bus of the model.
type verdict struct {
	bus             int
	agree, disagree int
	// glimpsed messages have the right length, and too few frames for a rhythm.
	glimpsed int
	// periodic counts all that could agree, and present those of them with frames enough for a rhythm.
	periodic, present int
}

func newTrial(cat *catalog.Catalog, index *catalog.Index) *trial {
	return &trial{cat, index, make([]hearing, len(cat.Messages))}
}

func (t *trial) hear(f *can.Frame) {
	for bus := range t.catalog.Buses {
		message := t.index.Find(bus, f.ID)
		if message == catalog.None || !f.IsData() {
			continue
		}
		h, m := &t.heard[message], &t.catalog.Messages[message]
		if gap := f.Time - h.last; gap < 0 || h.frames < trialFrames && m.Periodic && gap > 50*m.Period {
			*h = hearing{} // a stray frame says nothing about the rhythm that follows
		}
		if h.Hear(f.Time); slices.Contains(m.Lengths, int(f.Len)) {
			h.rightLength++
		}
	}
}

// best returns the verdict on the bus of the model that fits best. The name settles a tie.
func (t *trial) best(name string, free func(bus int) bool) verdict {
	verdicts := make([]verdict, len(t.catalog.Buses))
	for message := range t.heard {
		m := &t.catalog.Messages[message]
		h := &t.heard[message]
		verdicts[m.Bus].count(m, &h.Rhythm, 2*h.rightLength > h.frames)
	}
	best, bestFit := verdict{bus: catalog.None}, math.Inf(-1)
	for bus, v := range verdicts {
		fit := float64(v.agree-v.disagree) + float64(v.glimpsed)/4
		if t.catalog.Buses[bus].Name == name {
			fit++
		}
		if v.bus = bus; fit > bestFit && free(bus) {
			best, bestFit = v, fit
		}
	}
	return best
}

func (v *verdict) count(m *catalog.Message, h *Rhythm, rightLength bool) {
	if m.Periodic {
		v.periodic++
	}
	if h.frames < trialFrames || !m.Periodic {
		if rightLength {
			v.glimpsed++
		}
		return
	}
	v.present++
	onBeat := func(gap float64) bool { return math.Abs(gap/float64(m.Period)-1) < rateSlack }
	switch {
	case rightLength && (onBeat(h.Period()) || onBeat(float64(h.gap))):
		v.agree++
	case 2*h.steady >= h.frames: // a fuzzer's hits keep no rhythm, so they do not count against the bus
		v.disagree++
	}
}

// certain tells that more traffic could not change the verdict.
func (v verdict) certain() bool {
	return v.agree >= max(min(2*minWitnesses, v.periodic), 1) && v.agree >= 4*v.disagree
}

// likely tells that the bus is the model's, though it may be half awake.
func (v verdict) likely() bool {
	return v.agree >= max(min(minWitnesses, (v.periodic+1)/2), v.periodic/chanceRarity, 1) && v.agree >= 2*v.disagree
}

// plausible is for a trial that cannot wait: it tells that what little there is speaks for the bus.
func (v verdict) plausible(frames int64) bool {
	present := v.agree + v.glimpsed
	if frames < enoughFrames || v.periodic == 0 {
		return present > 0 && !v.refuted()
	}
	return present >= max(minWitnesses, v.periodic/chanceRarity) && present > 4*v.disagree
}

// refuted tells that the bus is not the model's.
func (v verdict) refuted() bool { return v.disagree >= minWitnesses && v.disagree > v.agree }
