package evidence

import (
	"time"

	"github.com/canwarden/canwarden/can"
	"github.com/canwarden/canwarden/internal/pipeline/incident"
	"github.com/canwarden/canwarden/internal/report/series"
	"github.com/canwarden/canwarden/internal/vehicle/catalog"
)

// A plot is under a thousand pixels wide, and what supports it needs less detail.
const (
	finePoints   = 1200
	coarsePoints = 400
	dotPoints    = 2000
)

// figure is a plot that is being read off the rings. Its title tells it from all others.
type figure struct {
	Plot
	probes []*probe
	// sources give the points of each line.
	sources []source
	// late marks a figure that was chosen after the rings had lost the incident's start.
	late bool
	// values, unless nil, is the signal whose values it plots.
	values *field
	// dots, unless nil, is its first line.
	dots *series.Scatter
}

// source returns a line's points up to a time, counted from origin.
type source func(origin, until int64) series.Points

// probe sees either the frames of a lane that have an ID, or any if that is
// NoID, or else the expectations that have a key.
type probe struct {
	lane int
	id   can.ID
	see  func(t int64, f *frame, payload []byte)

	key    uint32
	expect func(t int64, e *expectation)

	// next is the number of the first item that it has not seen.
	next int64
}

func minor(f *figure) *figure {
	f.Minor = true
	return f
}

func (f *figure) draw(line Line, points source) {
	f.Lines, f.sources = append(f.Lines, line), append(f.sources, points)
}

// trace adds a line, and returns the function that takes its points. A line of dots has a limit of its own.
func (f *figure) trace(line Line, points int) func(t int64, value float64) {
	if line.Dots {
		f.dots = series.NewScatter(dotPoints)
		f.draw(line, func(origin, _ int64) series.Points { return f.dots.Points(origin) })
		return f.dots.Add
	}
	s := series.New(points)
	f.draw(line, func(origin, _ int64) series.Points { return s.Points(origin) })
	return s.Add
}

// level adds a horizontal line for what is expected.
func (f *figure) level(label string, from int64, value float64) {
	f.draw(Line{Label: label, Role: Expected}, func(origin, until int64) series.Points {
		return series.Points{{Time: from - origin, Value: value}, {Time: until - origin, Value: value}}
	})
}

// plot returns the lines that have points, or none if the first has none.
func (f *figure) plot(origin, until int64) Plot {
	plot := f.Plot
	plot.Lines = nil
	for i, line := range f.Lines {
		line.Points = f.sources[i](origin, until)
		if line.Dots && f.dots.Added() > len(line.Points) {
			line.Of = f.dots.Added()
		}
		if len(line.Points) > 0 {
			plot.Lines = append(plot.Lines, line)
		} else if i == 0 {
			break
		}
	}
	return plot
}

// stopAfter returns the silence after which a line of a message is broken, or 0 if it has no rhythm.
func stopAfter(m *catalog.Message) incident.Time {
	if !m.Periodic {
		return 0
	}
	return incident.Time(max(int64(time.Second), 5*m.Period))
}
