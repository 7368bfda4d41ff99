package scan

import (
	"bytes"
	"math"
	"math/bits"
	"strconv"
	"time"
)

// MaxTime bounds a time, in the year 2116, so that the difference of two never overflows.
const MaxTime = 1<<62 - 1

var powersOfTen = func() (powers [20]uint64) {
	powers[0] = 1
	for i := 1; i < len(powers); i++ {
		powers[i] = 10 * powers[i-1]
	}
	return powers
}()

// Time reads a count of units as nanoseconds, exactly. It may have a sign, a
// decimal point or comma, and an exponent.
func Time(word []byte, unit time.Duration) (int64, bool) {
	negative := len(word) > 0 && word[0] == '-'
	if negative || len(word) > 0 && word[0] == '+' {
		word = word[1:]
	}
	digits, exponent, ok := decimal(word)
	if !ok {
		return 0, false
	}
	high, ns := bits.Mul64(digits, uint64(unit))
	for ; exponent < 0; exponent += min(-exponent, 19) {
		divisor := powersOfTen[min(-exponent, 19)]
		ns, _ = bits.Div64(high%divisor, ns, divisor)
		high /= divisor
	}
	for ; exponent > 0 && high == 0; exponent-- {
		high, ns = bits.Mul64(ns, 10)
	}
	if high != 0 || ns > MaxTime {
		return 0, false
	}
	if negative {
		return -int64(ns), true
	}
	return int64(ns), true
}

// decimal reads a number as digits × 10^exponent, keeping 19 digits.
func decimal(word []byte) (digits uint64, exponent int, ok bool) {
	fraction := false
	for i, c := range word {
		switch {
		case IsDigit(c):
			ok = true
			if digits < 1e18 {
				digits = digits*10 + uint64(c-'0')
			} else {
				exponent++
			}
			if fraction {
				exponent--
			}
		case (c == '.' || c == ',') && !fraction:
			fraction = true
		case c|0x20 == 'e' && ok && len(word)-i <= 4:
			power, err := strconv.Atoi(string(word[i+1:]))
			return digits, exponent + power, err == nil
		default:
			return 0, 0, false
		}
	}
	return digits, exponent, ok
}

// Clock reads "h:mm:ss.fff" or "mm:ss.fff" as nanoseconds. A third colon may
// stand for the decimal point, and a second point may group the fraction.
func Clock(word []byte) (int64, bool) {
	var minutes int64
	parts := 0
	for ; parts < 2; parts++ {
		before, after, found := bytes.Cut(word, []byte(":"))
		if !found {
			break
		}
		n, ok := Uint(before, 10)
		if !ok || n > 9999 {
			return 0, false
		}
		minutes, word = minutes*60+int64(n), after
	}
	whole, fraction := word, word[len(word):]
	if at := bytes.IndexAny(word, ".,:"); at >= 0 {
		whole, fraction = word[:at], word[at+1:]
	}
	seconds, ok := Uint(whole, 10)
	ns, worth := (minutes*60+int64(seconds))*1e9, int64(1e8)
	for _, c := range fraction {
		if IsDigit(c) {
			ns, worth = ns+int64(c-'0')*worth, worth/10
		} else if c != '.' && c != ':' {
			return 0, false
		}
	}
	return ns, ok && parts > 0 && seconds <= 60
}

// Date returns the start of a day in nanoseconds since 1970. Logs seldom name
// their time zone, so it is UTC wherever they are read.
func Date(year, month, day int) (int64, bool) {
	if year < 1900 || year > 2110 || month < 1 || month > 12 || day < 1 || day > 31 {
		return 0, false
	}
	return time.Date(year, time.Month(month), day, 0, 0, 0, 0, time.UTC).UnixNano(), true
}

// Dial follows a clock that starts again after each turn, as the time of day does.
type Dial struct {
	// last and before are the two latest results.
	last, before int64
	readings     int
}

// Unwrap returns a reading as time since the start of the first turn. A step
// back by up to a sixtieth of a turn is a frame written late, not a new turn.
// Nor does one reading that is far from both its neighbours count as a turn.
func (d *Dial) Unwrap(reading int64, turn time.Duration) int64 {
	slack := int64(turn) / 60
	follow := func(from int64) int64 {
		earliest := from - slack
		step := (reading - earliest) % int64(turn)
		if step < 0 {
			step += int64(turn)
		}
		return earliest + step
	}
	now := reading
	if d.readings > 0 && reading < int64(turn) {
		now = follow(d.last)
	}
	if d.readings > 1 && now-d.last > slack && d.last-d.before > slack && follow(d.before)-d.before <= slack {
		now = follow(d.before)
	}
	d.before, d.last = d.last, now
	d.readings++
	return now
}

// AreGaps reports whether times are the gaps between frames rather than
// readings of a clock: they go up and down, and get nowhere.
func AreGaps(times []int64) bool {
	mixed := func(distance int) bool {
		up, down := 0, 0
		for i := distance; i < len(times); i++ {
			if times[i] > times[i-distance] {
				up++
			} else if times[i] < times[i-distance] {
				down++
			}
		}
		return 10*min(up, down) > up+down
	}
	return mixed(1) && mixed(len(times)/2)
}

// AppendTime appends ns, rounded to a microsecond, as a decimal count of units.
func AppendTime(text []byte, ns int64, unit time.Duration) []byte {
	if ns < 0 {
		text, ns = append(text, '-'), -ns
	}
	micros, perUnit := (ns+500)/1000, int64(unit/time.Microsecond)
	text = strconv.AppendInt(text, micros/perUnit, 10)
	point := len(text)
	text = strconv.AppendInt(text, perUnit+micros%perUnit, 10) // a 1, then the fraction with its zeros
	text[point] = '.'
	return text
}

// Float reads a number as [Time] does, without a unit or a sign.
func Float(word []byte) (float64, bool) {
	digits, exponent, ok := decimal(word)
	return float64(digits) * math.Pow10(exponent), ok
}
