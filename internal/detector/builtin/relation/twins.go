package relation

import "math"

const (
	// Twins are signals of one message whose ranges start at zero and end within this share of each other.
	twinShare = 0.1
	// At full lock, the wheels of a car differ by up to this share of their speed.
	corneringShare = 0.4
	// A twin takes the other side once it is this share as far from the prediction.
	oppositeShare = 0.25
)

// twins returns the columns that look like the other wheel speeds beside this one.
func (m *model) twins(column int) (twins []int) {
	of := &m.Columns[column]
	for c := range m.Columns {
		other := &m.Columns[c]
		if other.Signal != of.Signal && m.message(c) == m.message(column) &&
			max(math.Abs(of.Low), math.Abs(other.Low), math.Abs(of.High-other.High)) <= twinShare*of.Span() {
			twins = append(twins, c)
		}
	}
	return twins
}

// cornering reports whether a signal and its twin lie on either side of what
// other messages predict. Wheels do so in a tight turn, which learning may have lacked.
func (w *watcher) cornering(column int) bool {
	t := &w.targets[column]
	if len(t.twins) == 0 || len(t.checks) == 0 || t.checks[0].Inner {
		return false
	}
	guess := t.checks[0].at(&w.ring, w.now)
	off := w.ring.at(column, w.now) - guess
	if math.Abs(off) > corneringShare*guess || math.Abs(off) < t.checks[0].close {
		return false
	}
	for _, twin := range t.twins {
		if (w.ring.at(twin, w.now)-guess)/off < -oppositeShare {
			return true
		}
	}
	return false
}
