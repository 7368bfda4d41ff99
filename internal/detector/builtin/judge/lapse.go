package judge

// Lapse tells in which state of the vehicle a habit broke in learning, for no
// reason that showed. Most break only around the ignition, and still guard a vehicle under way.
type Lapse uint8

// The lapses, from the least.
const (
	Never Lapse = iota
	Standing
	UnderWay
)

// Note takes a break of the habit.
func (l *Lapse) Note(moving bool) {
	*l = max(*l, Standing)
	if moving {
		*l = UnderWay
	}
}

// Excuses reports whether the habit is known to break in the present state.
func (l Lapse) Excuses(moving bool) bool { return l >= UnderWay || l == Standing && !moving }
