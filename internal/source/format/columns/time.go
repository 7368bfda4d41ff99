package columns

import (
	"bytes"
	"cmp"
	"fmt"
	"regexp"
	"slices"
	"time"

	"github.com/canwarden/canwarden/internal/source/format"
	"github.com/canwarden/canwarden/internal/source/format/scan"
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
	// sum is the gaps so far, where times are gaps.
	sum int64
}

// text returns a row's time without any marks of thousands, and after its
// date if that has a column of its own.
func (c *clock) text(l *Layout, row [][]byte) []byte {
	if l.grouping != 0 {
		c.joined = slices.DeleteFunc(append(c.joined[:0], l.cell(row, Time)...), func(b byte) bool { return b == l.grouping || b > '~' })
		return c.joined
	}
	if !l.Has(Date) {
		return unbracket(l.cell(row, Time))
	}
	c.joined = append(append(append(c.joined[:0], l.cell(row, Date)...), ' '), l.cell(row, Time)...)
	return c.joined
}

func unbracket(cell []byte) []byte {
	if len(cell) > 2 && (cell[0] == '(' || cell[0] == '[') {
		return scan.Trim(cell[1 : len(cell)-1])
	}
	return cell
}

// read returns a row's time, with its fraction, and with the gaps before it added up.
func (c *clock) read(l *Layout, row [][]byte) (int64, error) {
	ns, err := c.readStamp(l, row)
	if err != nil {
		return 0, err
	}
	if l.Has(Fraction) {
		fraction, ok := scan.Time(l.cell(row, Fraction), l.fractionUnit)
		if !ok {
			return 0, format.ErrTime
		}
		ns += fraction
	}
	if l.gaps {
		c.sum += ns
		return c.sum, nil
	}
	return ns, nil
}

func (c *clock) readStamp(l *Layout, row [][]byte) (ns int64, err error) {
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
	if c.started = true; turn == 0 || l.gaps || ns >= int64(turn) {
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

// settleTime works out how times are written. flagged is the unit that the user gave, or 0.
func (l *Layout) settleTime(rows [][][]byte, flagged time.Duration) error {
	if l.Digits {
		return nil
	}
	l.settleFraction(rows)
	l.chooseTime(rows)
	if !l.Has(Time) {
		return nil
	}
	l.TimeUnit = cmp.Or(flagged, l.TimeUnit)
	l.settleStyle(rows)
	p := l.measurePace(rows)
	if len(p.times) == 0 || l.Digits || l.Has(Fraction) {
		l.TimeUnit = cmp.Or(l.TimeUnit, time.Second)
		return nil
	}
	if h := l.headings[l.at[Time]]; p.areGaps(h) {
		l.gaps, p = true, p.summed()
		l.Warn(fmt.Sprintf("the times under %q are taken as the gaps between frames, and added up", h.text))
	}
	switch {
	case l.stamps != count || flagged != 0:
	case l.TimeUnit == 0:
		return l.settleUnit(p)
	default:
		l.checkUnit(p)
	}
	return nil
}

// settleFraction keeps a column such as "ms" only if it holds the part of a second that the time lacks.
func (l *Layout) settleFraction(rows [][][]byte) {
	if !l.Has(Fraction) {
		return
	}
	l.fractionUnit = l.headings[l.at[Fraction]].unit()
	isFraction := mostly(rows, func(row [][]byte) bool {
		whole := l.cell(row, Time)
		whole = whole[bytes.LastIndexByte(whole, ':')+1:]
		ns, ok := scan.Time(l.cell(row, Fraction), l.fractionUnit)
		return ok && ns < int64(time.Second) && !bytes.ContainsAny(whole, ".,")
	})
	if !isFraction {
		l.at[Fraction] = -1
	}
}

// chooseTime takes another column if the one with the best name is much coarser, or if none has a name for it.
func (l *Layout) chooseTime(rows [][][]byte) {
	if l.Has(Fraction) {
		return
	}
	for at, h := range l.headings {
		named := slices.Contains(names[Time], h.name) || slices.Contains(names[Fraction], h.name)
		clockLike := !isKnown(h.name) && (h.mentionsTime() || bytes.Contains(cellAt(rows[0], at), []byte(":")))
		if (named || clockLike) && distinct(rows, at) > 2*distinct(rows, l.at[Time]) && isClock(rows, at) {
			l.at[Time], l.TimeUnit = at, h.unit()
		}
	}
}

func (l *Layout) settleStyle(rows [][][]byte) {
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
	}
}

// grouped matches a number that cannot be read without dropping its marks of thousands.
var grouped = regexp.MustCompile(`^-?\d{1,3}(?:([.,])\d{3}[.,]\d+|([ '\x{A0}\x{202F}])\d{3})[^:]*$`)

// dotted matches seconds with their fraction in groups, as in 86500.000.052.
var dotted = regexp.MustCompile(`^\d{4,}((?:\.\d{3}){2,3})$`)

func (l *Layout) settleGrouping(rows [][][]byte) {
	if match := dotted.FindSubmatch(l.cell(rows[len(rows)-1], Time)); match != nil {
		l.grouping, l.TimeUnit = '.', units[len(match[1])/len(".000")]
		return
	}
	for _, row := range rows {
		if match := grouped.FindSubmatch(l.cell(row, Time)); match != nil {
			l.grouping = slices.Concat(match[1], match[2])[0]
			return
		}
	}
}
