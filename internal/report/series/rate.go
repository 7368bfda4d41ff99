package series

import "time"

// Rate counts events in bins of time, and makes a series of the counts per second.
type Rate struct {
	series *Series
	width  int64
	// The present bin ends at end, and holds sum.
	end int64
	sum float64
}

// NewRate returns a rate whose first bin begins at start.
func NewRate(start, width int64, points int) *Rate {
	return &Rate{series: New(points), width: width, end: start + width}
}

// Add counts an event of some weight.
func (r *Rate) Add(t int64, weight float64) {
	if t >= r.end {
		r.Advance(t)
	}
	r.sum += weight
}

// Advance closes the bins that end by now. A silence costs the same however long it is.
func (r *Rate) Advance(now int64) {
	if now < r.end {
		return
	}
	r.series.Add(r.end-r.width/2, r.sum*float64(time.Second)/float64(r.width))
	empty := (now - r.end) / r.width
	if empty > 0 {
		r.series.Add(r.end+r.width/2, 0)
		r.series.Add(r.end+empty*r.width-r.width/2, 0)
	}
	r.end, r.sum = r.end+(empty+1)*r.width, 0
}

// Points returns the closed bins, each at its middle.
func (r *Rate) Points(origin int64) Points { return r.series.Points(origin) }
