package scan

import "bytes"

// DateOrder says how to read a date such as 01/02/2024.
type DateOrder bool

// The two orders.
const (
	DayFirst   DateOrder = false
	MonthFirst DateOrder = true
)

const hour = 3600e9

// DateTime reads a date and a time of day as nanoseconds since 1970:
// "2024-03-15 14:02:11.25", "2024-03-15T14:02:11+01:00", "15.03.2024 14:02:11,25",
// "3/15/2024 2:02:11 PM". order applies to slashes only.
func DateTime(text []byte, order DateOrder) (int64, bool) {
	text = Trim(text)
	at := bytes.IndexAny(text, " Tt_")
	if iso := len("2024-03-15"); at < 0 && len(text) > iso && text[iso] == '-' {
		at = iso
	}
	if at < 0 {
		return 0, false
	}
	day, ok1 := NumericDate(bytes.TrimSuffix(text[:at], []byte(",")), order)
	clock, ok2 := TimeOfDay(text[at+1:])
	return day + clock, ok1 && ok2
}

// NumericDate reads the date of [DateTime] alone.
func NumericDate(text []byte, order DateOrder) (int64, bool) {
	first, last := bytes.IndexAny(text, "-./"), bytes.LastIndexAny(text, "-./")
	if first == last {
		return 0, false
	}
	day, ok1 := Uint(text[:first], 10)
	month, ok2 := Uint(text[first+1:last], 10)
	year, ok3 := Uint(text[last+1:], 10)
	switch {
	case first == 4:
		year, day = day, year
	case text[first] == '/' && order == MonthFirst:
		day, month = month, day
	}
	if year < 100 {
		year += 2000
	}
	ns, ok := Date(int(year), int(month), int(day))
	return ns, ok && ok1 && ok2 && ok3
}

// TimeOfDay reads a [Clock] that "am", "pm" or a time zone may follow.
func TimeOfDay(text []byte) (int64, bool) {
	text = Trim(text)
	end := 0
	for end < len(text) && (IsDigit(text[end]) || text[end] == ':' || text[end] == '.' || text[end] == ',') {
		end++
	}
	ns, ok := Clock(text[:end])
	switch suffix := Trim(text[end:]); {
	case len(suffix) == 0, Is(suffix, "z", "utc", "gmt"):
		return ns, ok
	case Is(suffix, "am"):
		return ns % (12 * hour), ok
	case Is(suffix, "pm"):
		return ns%(12*hour) + 12*hour, ok
	default:
		offset, known := zoneOffset(suffix)
		return ns - offset, ok && known
	}
}

// zoneOffset reads "+01", "+0100" or "+01:00".
func zoneOffset(text []byte) (int64, bool) {
	if len(text) < 3 || len(text) > 6 || text[0] != '+' && text[0] != '-' {
		return 0, false
	}
	hours, ok := Uint(text[1:3], 10)
	minutes, _ := Uint(bytes.TrimPrefix(text[3:], []byte(":")), 10) // 0 if absent
	offset := int64(hours)*hour + int64(minutes)*60e9
	if text[0] == '-' {
		return -offset, ok
	}
	return offset, ok
}
