package asc

import (
	"strconv"
	"strings"

	"github.com/canwarden/canwarden/internal/source/format/scan"
	"github.com/canwarden/canwarden/internal/support/textfile"
)

// months has the first three letters of each month in English, then in German.
var months = map[string]int{
	"jan": 1, "feb": 2, "mar": 3, "apr": 4, "may": 5, "jun": 6, "jul": 7, "aug": 8, "sep": 9, "oct": 10, "nov": 11, "dec": 12,
	"mär": 3, "mrz": 3, "mai": 5, "okt": 10, "dez": 12,
}

// parseDate reads "Tue May 27 04:09:35.000 pm 2014" with its words in any
// order. The date only places the log in the calendar, so an unknown one is 0.
func parseDate(text []byte) int64 {
	var year, month, day int
	var clock string
	for word := range strings.FieldsSeq(strings.ToLower(textfile.String(text))) {
		letters := []rune(word)
		number, err := strconv.Atoi(strings.TrimRight(word, ".,"))
		switch named := months[string(letters[:min(3, len(letters))])]; {
		case strings.Contains(word, ":") && clock == "", word == "am", word == "pm":
			clock += word
		case named > 0:
			month = named
		case err == nil && number > 31 && year == 0:
			year = number
		case err == nil && day == 0:
			day = number
		}
	}
	date, ok := scan.Date(year, month, day)
	if !ok {
		return 0
	}
	if ns, ok := scan.TimeOfDay([]byte(clock)); ok {
		return date + ns
	}
	return date
}
