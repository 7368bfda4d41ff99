package judge

import "time"

// A departure that may be a new habit is reported for LongestLie, and one that cannot for LongestFault. After that it is how things are.
const (
	LongestLie   = int64(time.Minute)
	LongestFault = 10 * LongestLie
)

// Run is the one rule of persistence: a cumulative sum of evidence, which fires
// when it reaches 1. The zero value has no evidence.
type Run struct {
	level float64
	// Start is when the present evidence began.
	Start int64
	// Frames counts what spoke for an attack since Start, and reported how many of them were reported.
	Frames, reported int
}

// Add takes evidence for an attack, or against one if negative, and reports
// whether there is enough. No more than enough is kept, so a run ends soon after its attack.
func (r *Run) Add(evidence float64, now int64) bool {
	if evidence <= 0 {
		if r.level += evidence; r.level <= 0 {
			*r = Run{}
		}
		return false
	}
	if r.level == 0 {
		r.Start = now
	}
	r.Frames++
	r.level = min(1, r.level+evidence)
	const rounding = 1e-9
	return r.level > 1-rounding
}

// Open reports whether there is any evidence.
func (r *Run) Open() bool { return r.level > 0 }

// Reset drops all evidence.
func (r *Run) Reset() { *r = Run{} }

// Fresh reports whether nothing of the run was reported yet.
func (r *Run) Fresh() bool { return r.reported == 0 }

// Report returns the frames that were not reported yet, and takes them for reported.
func (r *Run) Report() (frames int) {
	frames, r.reported = r.Frames-r.reported, r.Frames
	return frames
}

// No ECU keeps up more than ECURate frames a second under one ID, unless learning
// shows one, and no burst is longer than a transport session of 255 frames and some.
const (
	ECURate      = 250
	longestBurst = 300
)

// AddFrame takes a frame that came after gap, and reports whether frames have
// been coming faster than rate a second for longer than any burst.
func (r *Run) AddFrame(gap int64, rate float64, now int64) bool {
	evidence := (1 - float64(gap)*rate*1e-9) / longestBurst
	if evidence <= 0 && r.level+evidence > 0 {
		r.Frames++ // it still belongs to the burst
	}
	return r.Add(evidence, now)
}

// Rate returns the frames a second since the run began.
func (r *Run) Rate(now int64) float64 {
	return float64(r.Frames-1) * 1e9 / float64(max(now-r.Start, 1e6))
}
