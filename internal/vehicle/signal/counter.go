package signal

// Counter is the rule of a rolling counter: each frame adds Step, and the
// value stays in the Count values that begin at Min.
type Counter struct {
	Min   uint64 `json:"min,omitempty"`
	Count uint64 `json:"count"`
	Step  uint64 `json:"step"`
}

// Valid reports whether the rule can be followed.
func (c *Counter) Valid() bool { return c.Count >= 2 && c.Step >= 1 && c.Step < c.Count }

// Next returns the value that follows value.
func (c *Counter) Next(value uint64) uint64 {
	next := value - c.Min + c.Step
	if next >= c.Count {
		next %= c.Count
	}
	return c.Min + next
}
