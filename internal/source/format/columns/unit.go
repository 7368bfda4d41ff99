package columns

import (
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/canwarden/canwarden/internal/source/format"
	"github.com/canwarden/canwarden/internal/source/format/scan"
	"github.com/canwarden/canwarden/internal/support/words"
)

var unitNames = map[time.Duration]string{
	time.Second: "seconds", time.Millisecond: "milliseconds", time.Microsecond: "microseconds", time.Nanosecond: "nanoseconds",
}

var units = []time.Duration{time.Second, time.Millisecond, time.Microsecond, time.Nanosecond}

const (
	// Dates from 2001 to 2096, in seconds since 1970.
	earliestDate, latestDate = 1e9, 4e9
	// A typical frame of any vehicle repeats within this range. Units are a
	// thousand times apart, so at most one fits.
	fastestPeriod, slowestPeriod = 2 * time.Millisecond, 500 * time.Millisecond
	// idlePeriod is slower than even a log of diagnostic polling.
	idlePeriod    = 10 * time.Second
	enoughRepeats = 16
)

// pace is what sample rows show of their clock, in its own unit.
type pace struct {
	times []float64
	// messages has the bus and ID of each time.
	messages []string
	buses    int
	decimals int
	example  []byte
}

func (l *Layout) measurePace(rows [][][]byte) (p pace) {
	p.buses = distinct(rows, l.at[Bus])
	for _, row := range rows {
		cell := new(clock).text(l, row)
		now, ok := scan.Float(cell)
		if l.stamps != count {
			ns, isClock := scan.Clock(cell)
			now, ok = float64(ns), isClock
		}
		if !ok {
			continue
		}
		if point := bytes.IndexAny(cell, ".,"); point >= 0 {
			p.decimals = max(p.decimals, len(cell)-point-1)
		}
		p.times, p.example = append(p.times, now), cell
		p.messages = append(p.messages, string(l.cell(row, Bus))+" "+string(l.cell(row, ID)))
	}
	return p
}

// summed returns the pace with each time taken as the gap since the row before.
func (p pace) summed() pace {
	p.times = slices.Clone(p.times)
	for i := 1; i < len(p.times); i++ {
		p.times[i] += p.times[i-1]
	}
	return p
}

// rhythm returns the median time in which a message repeats, or 0 if too few do,
// and whether most repeats take about as long as the one before.
func (p pace) rhythm() (period float64, regular bool) {
	type latest struct{ time, repeat float64 }
	seen := map[string]latest{}
	var repeats []float64
	compared, alike := 0, 0
	for i, now := range p.times {
		last, known := seen[p.messages[i]]
		if !known {
			seen[p.messages[i]] = latest{time: now}
			continue
		}
		repeat := max(now-last.time, last.time-now)
		repeats, seen[p.messages[i]] = append(repeats, repeat), latest{now, repeat}
		if last.repeat > 0 {
			compared++
		}
		if 4*min(repeat, last.repeat) > 3*max(repeat, last.repeat) {
			alike++
		}
	}
	if len(repeats) < enoughRepeats {
		return 0, false
	}
	slices.Sort(repeats)
	return repeats[len(repeats)/2], 2*alike > compared
}

// areGaps reports whether the times count from the row before. Rows that were
// shuffled go up and down too, but adding those up gives no rhythm.
func (p pace) areGaps(h heading) bool {
	if h.isGap() {
		return !slices.IsSorted(p.times) || len(p.times) > 2 && p.times[1] == p.times[len(p.times)-1]
	}
	if len(p.times) < enoughRepeats || !p.getsNowhere() || slices.Min(p.times) > slices.Max(p.times)/2 {
		return false
	}
	_, regular := p.summed().rhythm()
	return regular && slices.Max(p.times) < earliestDate || scan.Mentions([]byte(h.text), "rel")
}

// getsNowhere reports whether the times often step back, and those of each message
// have no direction. Buses with clocks of their own do only the first.
func (p pace) getsNowhere() bool {
	latest := map[string]float64{}
	stepsBack, up, down := 0, 0, 0
	for i, now := range p.times {
		if i > 0 && now < p.times[i-1] {
			stepsBack++
		}
		switch last, known := latest[p.messages[i]]; {
		case known && now > last:
			up++
		case known && now < last:
			down++
		}
		latest[p.messages[i]] = now
	}
	return 20*stepsBack > len(p.times) && max(up, down) <= 3*min(up, down)+2
}

func (p pace) meanGap() float64 {
	if len(p.times) < 2 {
		return 0
	}
	return (slices.Max(p.times) - slices.Min(p.times)) / float64(len(p.times)-1)
}

// fittingUnit returns the unit in which the times are dates, or else that in which
// messages repeat as a vehicle's do, with that period. It returns 0 if there is none.
func (p pace) fittingUnit() (unit, period time.Duration) {
	for _, unit := range units {
		seconds := p.times[0] * unit.Seconds()
		// A logger's microseconds since power-on reach the size of a date in 17 minutes.
		if seconds >= earliestDate && seconds <= latestDate && (unit < time.Second || p.decimals > 0 || p.meanGap() <= 1) {
			return unit, 0
		}
	}
	repeat, _ := p.rhythm()
	for _, unit := range units {
		if period := repeat * float64(unit); period >= float64(fastestPeriod) && period <= float64(slowestPeriod) {
			return unit, time.Duration(period)
		}
	}
	return 0, 0
}

// objection says why the times cannot count the unit, or returns "".
func (p pace) objection(unit time.Duration) string {
	period, _ := p.rhythm()
	gap := p.meanGap() * float64(p.buses) * float64(unit)
	switch {
	case period > 0 && gap*format.MergedBuses < float64(format.ShortestFrame):
		return "frames would come faster than a CAN bus can carry them"
	case period*float64(unit) >= float64(idlePeriod) && p.decimals == 0:
		return "messages would repeat far too slowly"
	case p.times[0]*float64(unit) > scan.MaxTime:
		return "they would lie in the far future"
	}
	return ""
}

// checkUnit replaces the unit of a heading or a dialect if it cannot be right and another fits.
func (l *Layout) checkUnit(p pace) {
	objection := p.objection(l.TimeUnit)
	unit, _ := p.fittingUnit()
	if objection == "" || unit == 0 || unit == l.TimeUnit {
		return
	}
	l.Warn(fmt.Sprintf("times are taken as %s, since in %s %s; --time-unit says otherwise", unitNames[unit], unitNames[l.TimeUnit], objection))
	l.TimeUnit = unit
}

// settleUnit tells what a time counts: from its size if it is a date, and else
// from how fast the traffic would be.
func (l *Layout) settleUnit(p pace) error {
	unit, period := p.fittingUnit()
	if period > 0 && unit != time.Second {
		l.Warn(fmt.Sprintf("times are taken as %s, which has messages repeat about every %s; --time-unit says otherwise",
			unitNames[unit], words.Duration(int64(period))))
	}
	l.TimeUnit = cmp.Or(unit, time.Second)
	if unit != 0 || p.meanGap()*float64(time.Millisecond) < float64(format.ShortestFrame) || p.decimals >= 6 && p.meanGap() < 0.1 {
		return nil
	}
	return errors.New("cannot tell what times such as " + string(p.example) + " count; say it with --time-unit s, ms, us or ns")
}
