package structure

import "github.com/canwarden/canwarden/internal/detector/builtin/judge"

// faults follows how well one part of a message's form is kept in this drive.
type faults struct {
	judge.Run
	// limit is how many among the recent frames are too many, or 0 if none are.
	limit float64
	// kept counts the frames since the message started that had none.
	kept int
	// explained tells that the present run began with a change of the vehicle's state.
	explained bool
}

// held takes a frame without a fault.
func (f *faults) held() {
	if !f.Open() {
		f.kept++
		return
	}
	f.Add(-1/(recentFrames-f.limit), 0)
}

// broke takes a frame with a fault, and reports whether there are too many.
func (f *faults) broke(now int64) bool { return f.Add(1/f.limit, now) }

// wasKept reports whether the form held before the present run.
func (f *faults) wasKept() bool { return f.kept >= recentFrames }

func (f *faults) restart() { *f = faults{limit: f.limit} }
