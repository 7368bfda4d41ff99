package columns

import (
	"bytes"
	"errors"
	"fmt"
	"regexp"
	"slices"
	"time"

	"github.com/canwarden/canwarden/internal/source/format"
	"github.com/canwarden/canwarden/internal/source/format/scan"
	"github.com/canwarden/canwarden/internal/support/words"
)

// stampStyle is a way to write a time.
type stampStyle int

const (
	count stampStyle = iota
	timeOfDay
	// minutesAndSeconds is what a spreadsheet leaves of a time of day.
	minutesAndSeconds
	dayFirst
	monthFirst
	// eitherFirst is a date such as 01/02/2024, which serves only to place the first frame.
	eitherFirst
)

const day = 24 * time.Hour

// clock reads the times of one table.
type clock struct {
	dial    scan.Dial
	day     int64
	started bool
	joined  []byte
}

// text returns a row's time without any marks of thousands, and after its
// date if that has a column of its own.
func (c *clock) text(l *Layout, row [][]byte) []byte {
	if l.grouping != 0 {
		c.joined = slices.DeleteFunc(append(c.joined[:0], l.cell(row, Time)...), func(b byte) bool { return b == l.grouping || b > '~' })
		return c.joined
	}
	if !l.Has(Date) {
		return l.cell(row, Time)
	}
	c.joined = append(append(append(c.joined[:0], l.cell(row, Date)...), ' '), l.cell(row, Time)...)
	return c.joined
}

func (c *clock) read(l *Layout, row [][]byte) (ns int64, err error) {
	var ok bool
	turn := day
	switch text := c.text(l, row); {
	case l.Digits:
		ns, turn, ok = readDigits(text)
		if !c.started && !l.Start.IsZero() {
			c.day = l.Start.Truncate(turn).UnixNano()
		}
	case l.stamps == count:
		ns, ok = scan.Time(text, l.TimeUnit)
		turn = 0
	case l.stamps == timeOfDay:
		ns, ok = scan.TimeOfDay(text)
	case l.stamps == minutesAndSeconds:
		ns, ok = scan.Clock(text)
		turn = time.Hour
	case l.stamps == eitherFirst:
		if ns, ok = scan.DateTime(text, scan.DayFirst); !ok {
			ns, ok = scan.DateTime(text, scan.MonthFirst)
		}
		if !c.started {
			c.day = ns - ns%int64(day)
		}
		ns %= int64(day)
	default:
		ns, ok = scan.DateTime(text, l.stamps == monthFirst)
		turn = 0
	}
	if !ok {
		return 0, format.ErrTime
	}
	if c.started = true; turn == 0 || ns >= int64(turn) {
		return ns, nil
	}
	return c.day + c.dial.Unwrap(ns, turn), nil
}

// readDigits reads milliseconds, seconds, minutes and hours from the right, as
// far as they go, and returns the time after which they repeat.
func readDigits(text []byte) (ns int64, turn time.Duration, ok bool) {
	const ms, s, m, h = time.Millisecond, time.Second, time.Minute, time.Hour
	worth := [...]time.Duration{ms, 10 * ms, 100 * ms, s, 10 * s, m, 10 * m, h, 10 * h, day}
	place := 0
	for _, c := range slices.Backward(text) {
		if scan.IsDigit(c) && place < len(worth)-1 {
			ns += int64(c-'0') * int64(worth[place])
			place++
		}
	}
	return ns, worth[place], place >= 3 && place%2 == 1
}

func (l *Layout) settleTime(rows [][][]byte) error {
	if !l.Has(Time) || l.Digits {
		return nil
	}
	middle := rows[len(rows)/2]
	if _, dated := scan.DateTime(l.cell(middle, Time), scan.DayFirst); dated || !bytes.Contains(l.cell(middle, Time), []byte(":")) {
		l.at[Date] = -1
	}
	l.settleGrouping(rows)
	var c clock
	text := c.text(l, middle)
	_, byDay := scan.DateTime(text, scan.DayFirst)
	_, byMonth := scan.DateTime(text, scan.MonthFirst)
	switch colons := bytes.Count(text, []byte(":")); {
	case byDay && byMonth && bytes.Contains(text, []byte("/")) && bytes.IndexByte(text, '/') < 4:
		l.stamps = eitherFirst
		l.Warn(fmt.Sprintf("%q could be day first or month first; taken as day first, which affects only the date shown", text))
	case byDay:
		l.stamps = dayFirst
	case byMonth:
		l.stamps = monthFirst
	case colons == 1:
		l.stamps, l.at[Date] = minutesAndSeconds, -1
	case colons > 1:
		l.stamps, l.at[Date] = timeOfDay, -1
	case len(text) > 10 && text[len(text)-10]|0x20 == 't':
		l.Digits = true
	case l.TimeUnit == 0:
		return l.settleUnit(rows)
	}
	return nil
}

// grouped matches a number that cannot be read without dropping its marks of thousands.
var grouped = regexp.MustCompile(`^-?\d{1,3}(?:([.,])\d{3}[.,]\d+|([ '\x{A0}\x{202F}])\d{3})[^:]*$`)

func (l *Layout) settleGrouping(rows [][][]byte) {
	for _, row := range rows {
		if match := grouped.FindSubmatch(l.cell(row, Time)); match != nil {
			l.grouping = slices.Concat(match[1], match[2])[0]
			return
		}
	}
}

var units = []struct {
	time.Duration
	name string
}{{time.Second, "seconds"}, {time.Millisecond, "milliseconds"}, {time.Microsecond, "microseconds"}, {time.Nanosecond, "nanoseconds"}}

const (
	// Dates from 2001 to 2096, in seconds since 1970.
	earliestDate, latestDate = 1e9, 4e9
	// A typical frame of any vehicle repeats within this range. Units are a
	// thousand times apart, so at most one fits.
	fastestPeriod, slowestPeriod = 2 * time.Millisecond, 500 * time.Millisecond
	enoughRepeats                = 16
	// shortestFrame is an empty frame at 1 Mbit/s.
	shortestFrame = 47 * time.Microsecond
)

// pace is what sample rows show of their clock, in its own unit.
type pace struct {
	first, meanGap float64
	// repeats are the gaps between frames of one ID.
	repeats  []float64
	decimals int
	example  []byte
}

func (l *Layout) measurePace(rows [][][]byte) (p pace) {
	lastOf := map[string]float64{}
	var times []float64
	for _, row := range rows {
		cell := new(clock).text(l, row)
		now, ok := scan.Float(cell)
		if !ok {
			continue
		}
		if point := bytes.IndexAny(cell, ".,"); point >= 0 {
			p.decimals = max(p.decimals, len(cell)-point-1)
		}
		key := string(l.cell(row, Bus)) + " " + string(l.cell(row, ID))
		if last, seen := lastOf[key]; seen {
			p.repeats = append(p.repeats, max(now-last, last-now))
		}
		lastOf[key], times, p.example = now, append(times, now), cell
	}
	if len(times) > 0 {
		p.first, p.meanGap = times[0], (slices.Max(times)-slices.Min(times))/float64(max(1, len(times)-1))
	}
	slices.Sort(p.repeats)
	return p
}

// settleUnit tells what a time counts: from its size if it is a date, and else
// from how fast the traffic would be.
func (l *Layout) settleUnit(rows [][][]byte) error {
	p := l.measurePace(rows)
	for _, unit := range units {
		seconds := p.first * unit.Seconds()
		// A logger's microseconds since power-on reach the size of a date in 17 minutes.
		if seconds >= earliestDate && seconds <= latestDate && (unit.Duration < time.Second || p.decimals > 0 || p.meanGap <= 1) {
			l.TimeUnit = unit.Duration
			return nil
		}
	}
	for _, unit := range units {
		if len(p.repeats) < enoughRepeats {
			break
		}
		if period := p.repeats[len(p.repeats)/2] * float64(unit.Duration); period >= float64(fastestPeriod) && period <= float64(slowestPeriod) {
			if l.TimeUnit = unit.Duration; unit.Duration != time.Second {
				l.Warn(fmt.Sprintf("times are taken as %s, which has messages repeat about every %s; --time-unit says otherwise",
					unit.name, words.Duration(int64(period))))
			}
			return nil
		}
	}
	if p.meanGap*float64(time.Millisecond) < float64(shortestFrame) || p.decimals >= 6 && p.meanGap < 0.1 {
		l.TimeUnit = time.Second
		return nil
	}
	return errors.New("cannot tell what times such as " + string(p.example) + " count; say it with --time-unit s, ms, us or ns")
}
