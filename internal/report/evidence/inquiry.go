package evidence

import (
	"slices"
	"time"

	"github.com/canwarden/canwarden/can"
	"github.com/canwarden/canwarden/internal/detector"
	"github.com/canwarden/canwarden/internal/pipeline/incident"
	"github.com/canwarden/canwarden/internal/report/series"
	"github.com/canwarden/canwarden/internal/vehicle/catalog"
)

// The margin on either side of an incident shows what is normal. It is half the
// incident's length or marginPeriods of the suspect's, within these bounds.
const (
	leastMargin   = int64(2 * time.Second)
	mostMargin    = int64(20 * time.Second)
	marginPeriods = 8
	// openMargin serves while the length is unknown.
	openMargin = int64(6 * time.Second)
)

// inquiry is the gathering of one exhibit. Its times are on the timeline.
type inquiry struct {
	*Collector
	in   incident.Incident
	span *series.Span
	lane int
	// start and end bound the incident, and from and to the plots.
	start, end, from, to int64
	// firstFrame and firstExpectation are how full the rings were when it opened.
	firstFrame, firstExpectation int64
	// cut, unless 0, is when the inquiry was no longer followed.
	cut int64
	// figures and table are what has been read so far.
	figures []*figure
	table   *table
	// early is the plan that was made while it went on and looked like earlyKind.
	early     []*figure
	earlyKind detector.Kind
}

func (q *inquiry) update(in incident.Incident) {
	in.Evidence = slices.Clone(in.Evidence) // other outputs get the same incident, and may prune it
	q.in, q.lane = in, max(0, slices.Index(q.Lanes, in.Bus))
	q.start, q.end = int64(in.Start)+q.span.Skew, int64(in.End)+q.span.Skew
	margin := (q.end - q.start) / 2
	if in.State == incident.Open {
		margin = openMargin
	}
	if m := q.message(q.suspect()); m != nil {
		margin = max(margin, marginPeriods*m.Period)
	}
	margin = min(max(margin, leastMargin), mostMargin)
	from := max(q.start-margin, min(q.start, q.span.First+q.span.Skew))
	if q.frames.reaches(from) && q.expectations.reaches(from) {
		q.figures, q.early, q.table, q.cut = nil, nil, nil, 0 // reading afresh suits the plots to what is now known
	}
	if q.figures == nil {
		q.from = from
	}
	q.to = q.end + margin
}

// until returns where the plots end for now.
func (q *inquiry) until() int64 {
	last := q.span.Last + q.span.Skew
	switch {
	case q.cut != 0:
		return min(q.cut, last)
	case q.in.State == incident.Open:
		return last
	}
	return min(q.to, max(last, q.end))
}

// suspect returns the most suspect ID, or [detector.NoID].
func (q *inquiry) suspect() can.ID {
	if len(q.in.IDs) == 0 {
		return detector.NoID
	}
	return q.in.IDs[0]
}

// message returns what the model knows of an ID on the incident's bus, or nil.
func (q *inquiry) message(id can.ID) *catalog.Message {
	if bus := q.buses[q.lane]; bus != catalog.None && id != detector.NoID {
		if at := q.index.Find(bus, id); at != catalog.None {
			return &q.catalog.Messages[at]
		}
	}
	return nil
}

// follow reads an instalment of an incident that may outlast the rings. What looks
// like an injection may yet turn out to be a flood or a fuzzer, so it can also
// follow the bus broadly, at a greater cost.
func (q *inquiry) follow(broadly bool) {
	if q.early == nil {
		q.early, q.earlyKind = q.read(q.plan()), q.in.Kind
	}
	if broadly {
		q.read([]*figure{q.busRate(), q.strangeRate()})
	}
	q.read(q.figures)
}

// read brings figures up to date. For one that is under way, it returns that instead.
func (q *inquiry) read(plan []*figure) []*figure {
	plan = slices.Clone(plan)
	for i, f := range plan {
		if at := slices.IndexFunc(q.figures, func(other *figure) bool { return other.Title == f.Title }); at >= 0 {
			plan[i] = q.figures[at]
		} else {
			f.late = !q.frames.reaches(q.start)
			q.figures = append(q.figures, f)
		}
		for _, p := range plan[i].probes {
			q.feed(p)
		}
	}
	if fresh := q.newTable(); q.table == nil || q.table.id != fresh.id && q.frames.reaches(q.start) {
		q.table = fresh
	}
	if !q.table.full() {
		q.feed(&q.table.probe)
	}
	return plan
}

func (q *inquiry) feed(p *probe) {
	until := q.until()
	if p.expect != nil {
		r := &q.expectations
		for n := max(p.next, r.find(q.from)); n < r.count; n++ {
			if e := r.at(n); e.item.key == p.key && e.time <= until {
				p.expect(e.time, &e.item)
			}
		}
		p.next = r.count
	} else if p.see != nil {
		h, lane, id := &q.frames, uint8(p.lane), p.id
		for n := max(p.next, h.find(q.from)); n < h.count; n++ {
			if f := h.at(n); (id == detector.NoID || f.item.id == id && f.item.flags&can.Error == 0) && f.item.lane == lane && f.time <= until {
				p.see(f.time, &f.item, h.payload(n))
			}
		}
		p.next = h.count
	}
}

func (q *inquiry) exhibit() *Exhibit {
	figures := q.read(q.plan())
	// A plot that lacks the start proves less than one that was chosen in time.
	if q.early != nil && slices.ContainsFunc(figures, func(f *figure) bool { return f.late && !f.Minor }) {
		early := q.read(q.early)
		if q.earlyKind == q.in.Kind {
			figures = early
		} else if figures[0].late {
			figures = slices.Insert(slices.DeleteFunc(figures, func(f *figure) bool { return f == early[0] }), 0, early[0])
		}
	}
	x := &Exhibit{Findings: q.in.Evidence, From: incident.Time(q.from - q.start), To: incident.Time(q.until() - q.start)}
	for _, f := range figures {
		if plot := f.plot(q.start, q.until()); len(plot.Lines) > 0 {
			x.Plots = append(x.Plots, plot)
		}
	}
	if len(x.Plots) > 0 {
		x.Plots[0].Minor = false
	}
	x.Frames = q.table.frames(q)
	return x
}
