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

// draft is an exhibit in the making. Its times are on the timeline.
type draft struct {
	*Collector
	in   incident.Incident
	span *series.Span
	lane int
	// start and end bound the incident, and from and to the plots.
	start, end, from, to int64
	// firstFrame and firstExpectation are how full the rings were when it opened.
	firstFrame, firstExpectation int64
	// cut, unless 0, is when the draft was no longer followed.
	cut int64
	// figures and table are what has been read so far.
	figures []*figure
	table   *Frames
	// early is the plan that was made while it went on and looked like earlyKind.
	early     []*figure
	earlyKind detector.Kind
}

func (d *draft) update(in incident.Incident) {
	in.Evidence = slices.Clone(in.Evidence) // other outputs get the same incident, and may prune it
	d.in, d.lane = in, max(0, slices.Index(d.Lanes, in.Bus))
	d.start, d.end = int64(in.Start)+d.span.Skew, int64(in.End)+d.span.Skew
	if in.Update > 0 && d.figures != nil {
		return // the plots of an open incident already run to the present
	}
	margin := (d.end - d.start) / 2
	if in.State == incident.Open {
		margin = openMargin
	}
	if m := d.message(d.suspect()); m != nil {
		margin = max(margin, marginPeriods*m.Period)
	}
	margin = min(max(margin, leastMargin), mostMargin)
	from := max(d.start-margin, min(d.start, d.span.First+d.span.Skew))
	if d.frames.reaches(from) && d.expectations.reaches(from) {
		d.figures, d.early, d.table, d.cut = nil, nil, nil, 0 // reading afresh suits the plots to what is now known
	}
	if d.figures == nil {
		d.from = from
	}
	d.to = d.end + margin
}

// until returns where the plots end for now.
func (d *draft) until() int64 {
	last := d.span.Last + d.span.Skew
	switch {
	case d.cut != 0:
		return min(d.cut, last)
	case d.in.State == incident.Open:
		return last
	}
	return min(d.to, max(last, d.end))
}

// suspect returns the most suspect ID, or [detector.NoID].
func (d *draft) suspect() can.ID {
	if len(d.in.IDs) == 0 {
		return detector.NoID
	}
	return d.in.IDs[0]
}

// lead returns the weightiest evidence. An incident from a vehicle may have none.
func (d *draft) lead() *incident.Evidence {
	if len(d.in.Evidence) == 0 {
		return &incident.Evidence{}
	}
	return &d.in.Evidence[0]
}

// message returns what the model knows of an ID on the incident's bus, or nil.
func (d *draft) message(id can.ID) *catalog.Message {
	if bus := d.buses[d.lane]; bus != catalog.None && id != detector.NoID {
		if at := d.index.Find(bus, id); at != catalog.None {
			return &d.catalog.Messages[at]
		}
	}
	return nil
}

// follow reads an instalment of an incident that may outlast the rings. What looks
// like an injection may yet turn out to be a flood or a fuzzer, so it can also
// follow the bus broadly, at a greater cost.
func (d *draft) follow(broadly bool) {
	if d.early == nil {
		d.early, d.earlyKind = d.read(d.plan()), d.in.Kind
	}
	if broadly {
		d.read([]*figure{d.busRate(), d.strangeRate()})
	}
	d.read(d.figures)
	d.readTable()
}

// read brings figures up to date. For one that is under way, it returns that instead.
func (d *draft) read(plan []*figure) []*figure {
	plan = slices.Clone(plan)
	for i, f := range plan {
		if at := slices.IndexFunc(d.figures, func(other *figure) bool { return other.Title == f.Title }); at >= 0 {
			plan[i] = d.figures[at]
		} else {
			f.late = !d.frames.reaches(d.start)
			d.figures = append(d.figures, f)
		}
		for _, p := range plan[i].probes {
			d.feed(p)
		}
	}
	return plan
}

// scan shows see the data frames of a message between two times, with their numbers in the ring, while it returns true.
func (d *draft) scan(m *catalog.Message, from, to int64, see func(n, t int64, payload []byte) bool) {
	h, lane := &d.frames, d.laneOf(m)
	for n := h.find(from); n < h.count && h.at(n).time <= to; n++ {
		f := h.at(n)
		if f.item.id == m.ID && int(f.item.lane) == lane && f.item.isData() && !see(n, f.time, h.payload(n)) {
			return
		}
	}
}

// covers reports whether a time is within the incident.
func (d *draft) covers(t int64) bool {
	return d.start <= t && (t <= d.end || d.in.State == incident.Open)
}

func (d *draft) feed(p *probe) {
	until := d.until()
	if p.expect != nil {
		r := &d.expectations
		for n := max(p.next, r.find(d.from)); n < r.count; n++ {
			if e := r.at(n); e.item.key == p.key && e.time <= until {
				p.expect(e.time, &e.item)
			}
		}
		p.next = r.count
	} else if p.see != nil {
		h, lane, id := &d.frames, uint8(p.lane), p.id
		for n := max(p.next, h.find(d.from)); n < h.count; n++ {
			if f := h.at(n); (id == detector.NoID || f.item.id == id && f.item.flags&can.Error == 0) && f.item.lane == lane && f.time <= until {
				p.see(f.time, &f.item, h.payload(n))
			}
		}
		p.next = h.count
	}
}

func (d *draft) exhibit() *Exhibit {
	figures := d.read(d.plan())
	// A plot that lacks the start proves less than one that was chosen in time.
	if d.early != nil && slices.ContainsFunc(figures, func(f *figure) bool { return f.late && !f.Minor }) {
		early := d.read(d.early)
		if d.earlyKind == d.in.Kind {
			figures = early
		} else if figures[0].late {
			figures = slices.Insert(slices.DeleteFunc(figures, func(f *figure) bool { return f == early[0] }), 0, early[0])
		}
	}
	x := &Exhibit{Findings: d.in.Evidence, From: incident.Time(d.from - d.start), To: incident.Time(d.until() - d.start)}
	for _, f := range figures {
		if plot := f.plot(d.start, d.until()); len(plot.Lines) > 0 {
			plot.Quote = d.quoteIn(f)
			x.Plots = append(x.Plots, plot)
		}
	}
	if len(x.Plots) > 0 {
		x.Plots[0].Minor = false
	}
	d.readTable()
	x.Frames = d.table
	return x
}
