// Package words writes numbers, times and foreign text for people to read.
package words

import (
	"fmt"
	"math"
	"strconv"
	"strings"
	"time"
	"unicode"
)

// Int groups the digits of n, as in "612,408".
func Int[N int | int64](n N) string { return group(strconv.FormatInt(int64(n), 10)) }

// Number writes v to about three significant digits, and never rounds the whole part.
func Number(v float64) string {
	decimals := 0
	if size := math.Abs(v); size > 0 && size < 100 {
		decimals = min(6, 2-int(math.Floor(math.Log10(size))))
	}
	whole, fraction, _ := strings.Cut(strconv.FormatFloat(v, 'f', decimals, 64), ".")
	if fraction = strings.TrimRight(fraction, "0"); fraction != "" {
		return whole + "." + fraction
	}
	if whole == "-0" {
		return "0"
	}
	return group(whole)
}

func group(digits string) string {
	for at := len(digits) - 3; at > 0 && unicode.IsDigit(rune(digits[at-1])); at -= 3 {
		digits = digits[:at] + "," + digits[at:]
	}
	return digits
}

// Count writes n with a noun whose plural adds "s" or "es", as in "1 frame" or "2 buses".
func Count[N int | int64](n N, noun string) string {
	switch {
	case n == 1:
	case strings.HasSuffix(noun, "s"):
		noun += "es"
	default:
		noun += "s"
	}
	return Int(n) + " " + noun
}

// Duration writes nanoseconds in the unit that suits them: "5.0 ms", "6.0 s", "4 min 10 s".
func Duration(ns int64) string {
	d := time.Duration(ns)
	switch seconds := int64(d.Round(time.Second) / time.Second); {
	case ns > 0 && d.Round(time.Microsecond) < 100*time.Microsecond: // it would read "0.0 ms"
		return Number(float64(ns)/1e6) + " ms"
	case d.Round(100*time.Microsecond) < 100*time.Millisecond:
		return fmt.Sprintf("%.1f ms", float64(ns)/1e6)
	case d.Round(time.Millisecond) < time.Second:
		return fmt.Sprintf("%.0f ms", float64(ns)/1e6)
	case seconds < 60:
		return fmt.Sprintf("%.1f s", d.Seconds())
	case seconds < 3600:
		return fmt.Sprintf("%d min %d s", seconds/60, seconds%60)
	default:
		return fmt.Sprintf("%s h %d min", Int(seconds/3600), seconds/60%60)
	}
}

// Offset writes a place in a log, given as nanoseconds from its start: "+01:12.4".
func Offset(ns int64) string {
	sign := "+"
	if ns < 0 {
		sign, ns = "-", -ns
	}
	tenths := ns / 1e8
	text := fmt.Sprintf("%02d:%02d.%d", tenths/600%60, tenths/10%60, tenths%10)
	if hours := tenths / 36000; hours > 0 {
		return fmt.Sprintf("%s%d:%s", sign, hours, text)
	}
	return sign + text
}

// List joins up to most items, and counts the rest: "0D1, 0D4 and 3 more".
func List(items []string, most int) string {
	switch n := len(items); {
	case n > most:
		return fmt.Sprintf("%s and %d more", strings.Join(items[:most], ", "), n-most)
	case n > 1:
		return strings.Join(items[:n-1], ", ") + " and " + items[n-1]
	default:
		return strings.Join(items, "")
	}
}

// Plain makes text from a file or a user safe for a terminal or a log line, by
// escaping whatever would move the cursor, end the line or reorder it.
func Plain(text string) string {
	var plain strings.Builder
	for _, r := range text {
		if unicode.IsGraphic(r) {
			plain.WriteRune(r)
		} else {
			plain.WriteString(strings.Trim(strconv.QuoteRuneToASCII(r), "'"))
		}
	}
	return plain.String()
}
