package engine

import (
	"math"
	"slices"

	"github.com/canwarden/canwarden/can"
	"github.com/canwarden/canwarden/internal/vehicle/catalog"
)

const (
	// A message shows its rhythm after this many frames.
	rhythmFrames = 5
	// Crystals agree to a fraction of a percent. The rest of this allowance is
	// for jitter and lost frames over a few periods.
	rateSlack = 0.2
	// Two makes share a few IDs, and one such ID in five has the same length and
	// period by chance. Three that agree, against few that do not, are no chance.
	minAgreeing = 3
	// Less traffic than this is too little to call a bus foreign.
	enoughFrames = 200
	// A large model has more messages that agree by chance, but less than one in this many.
	chanceRarity = 16
)

// recognition gathers what the known messages on one bus of a stream say about
// which bus of the model it is. Unknown IDs say nothing: an attacker picks them.
type recognition struct {
	catalog *catalog.Catalog
	index   *catalog.Index
	heard   []messageTraffic // per message of the catalogue
	// learned is false for a model from a DBC alone, which may be wrong about lengths and periods.
	learned bool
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
	if r.frames < rhythmFrames {
		return 0
	}
	return float64(r.last-r.first) / float64(r.frames-1)
}

type messageTraffic struct {
	Rhythm
	rightLength int
}

// agreement counts the known messages that are present on one bus of the model.
type agreement struct {
	bus             int
	agree, disagree int
	// glimpsed messages have the right length, and too few frames for a rhythm.
	glimpsed int
	// periodic counts all that could agree, and present those of them with frames enough for a rhythm.
	periodic, present int
}

func newRecognition(cat *catalog.Catalog, index *catalog.Index) *recognition {
	return &recognition{cat, index, make([]messageTraffic, len(cat.Messages)), cat.Learned()}
}

// defined counts the messages of one bus of the model that have come at all.
func (r *recognition) defined(bus int) (count int) {
	for i := range r.heard {
		if r.heard[i].frames > 0 && r.catalog.Messages[i].Bus == bus {
			count++
		}
	}
	return count
}

func (r *recognition) hear(f *can.Frame) {
	for bus := range r.catalog.Buses {
		message := r.index.Find(bus, f.ID)
		if message == catalog.None && !r.learned && f.ID.Extended() { // J1939 from another address
			message = r.catalog.FindDefinition(bus, f.ID)
		}
		if message == catalog.None || !f.IsData() {
			continue
		}
		h, m := &r.heard[message], &r.catalog.Messages[message]
		if gap := f.Time - h.last; gap < 0 || h.frames < rhythmFrames && m.Periodic && gap > 50*m.Period {
			*h = messageTraffic{} // a stray frame says nothing about the rhythm that follows
		}
		if h.Hear(f.Time); slices.Contains(m.Lengths, int(f.Len)) {
			h.rightLength++
		}
	}
}

// best returns the agreement with the bus of the model that fits best. The name settles a tie.
func (r *recognition) best(name string, free func(bus int) bool) agreement {
	agreements := make([]agreement, len(r.catalog.Buses))
	for message := range r.heard {
		m := &r.catalog.Messages[message]
		h := &r.heard[message]
		agreements[m.Bus].count(m, &h.Rhythm, 2*h.rightLength > h.frames)
	}
	best, bestFit := agreement{bus: catalog.None}, math.Inf(-1)
	for bus, v := range agreements {
		fit := float64(v.agree-v.disagree) + float64(v.glimpsed)/4
		if r.catalog.Buses[bus].Name == name {
			fit++
		}
		if v.bus = bus; fit > bestFit && free(bus) {
			best, bestFit = v, fit
		}
	}
	return best
}

func (v *agreement) count(m *catalog.Message, h *Rhythm, rightLength bool) {
	if m.Periodic {
		v.periodic++
	}
	if h.frames < rhythmFrames || !m.Periodic {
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

// certain tells that more traffic could not change the outcome.
func (v agreement) certain() bool {
	return v.agree >= max(min(2*minAgreeing, v.periodic), 1) && v.agree >= 4*v.disagree
}

// likely tells that the bus is the model's, though it may be half awake.
func (v agreement) likely() bool {
	return v.agree >= max(min(minAgreeing, (v.periodic+1)/2), v.periodic/chanceRarity, 1) && v.agree >= 2*v.disagree
}

// plausible is for a decision that cannot wait: it tells that what little there is speaks for the bus.
func (v agreement) plausible(frames int64) bool {
	present := v.agree + v.glimpsed
	if frames < enoughFrames || v.periodic == 0 {
		return present > 0 && !v.refuted()
	}
	return present >= max(minAgreeing, v.periodic/chanceRarity) && present > 4*v.disagree
}

// refuted tells that the bus is not the model's.
func (v agreement) refuted() bool { return v.disagree >= minAgreeing && v.disagree > v.agree }
