package csv

import (
	"bytes"
	"slices"
	"strings"
	"time"

	"github.com/canwarden/canwarden/internal/source/format"
	"github.com/canwarden/canwarden/internal/source/format/columns"
	"github.com/canwarden/canwarden/internal/source/format/scan"
)

// The dialects that a header shows.
var (
	// SavvyCAN is the GVRET layout.
	SavvyCAN = dialect("savvycan", "SavvyCAN CSV", "timestamp id extended bus len d1", hexIn(time.Microsecond))
	// PythonCAN is what python-can's CSVWriter writes.
	PythonCAN = dialect("python-can-csv", "python-can CSV", "timestamp arbitrationid extended remote error dlc data", pythonCAN)
	// CANedge is what CSS Electronics' converter makes of an MF4.
	CANedge = dialect("canedge-csv", "CANedge CSV", "timestampepoch buschannel id ide", hexIn(time.Second))
	// CLX000 is the text log of CSS Electronics' CL1000, CL2000 and CL3000.
	CLX000 = dialect("clx000", "CL2000 text", "id data", clx000)
	// Challenge is the Car Hacking Challenge 2020 data set.
	Challenge = dialect("car-hacking-challenge", "Car Hacking Challenge", "timestamp arbitrationid dlc data class", hexIn(time.Second))
	// TrainAndTest is the can-train-and-test data set.
	TrainAndTest = dialect("can-train-and-test", "can-train-and-test", "timestamp arbitrationid datafield attack", hexIn(time.Second))
	// Cabana is what comma.ai's cabana exports.
	Cabana = dialect("cabana", "cabana CSV", "time addr bus data", cabana)
)

// Generic is any other table with a header. It writes the labelled CSV.
var Generic = func() format.Format {
	f := dialect("csv", "any CSV with a header", "", func(t *table) bool {
		if t.has(strings.NewReplacer(",", " ", "_", "").Replace(header)) {
			hexIn(time.Second)(t)
		}
		if t.has("candataframeid") { // the channels of an MF4, which hold numbers
			t.layout.LikelyIDBase = 10
		}
		return true
	})
	f.Suffix, f.NewEncoder, f.Labelled = ".csv", newEncoder, true
	return f
}()

// dialect describes the tables that have these headings, in any order. adjust may still turn one down.
func dialect(name, title, headings string, adjust func(*table) bool) format.Format {
	return format.Format{Name: name, Title: title, NewParser: func(head format.Head, opts format.Options) (format.Parser, error) {
		t := findHeader(head.Lines)
		if t == nil || !t.has(headings) || !adjust(t) {
			return nil, nil
		}
		t.findJoins(head.Lines[len(t.preamble):])
		return t.newParser(head, opts)
	}}
}

func (t *table) has(headings string) bool {
	return !slices.ContainsFunc(strings.Fields(headings), func(name string) bool { return !slices.Contains(t.headings, name) })
}

func hexIn(unit time.Duration) func(*table) bool {
	return func(t *table) bool {
		t.layout.IDBase, t.layout.DataBase, t.layout.TimeUnit = 16, 16, unit
		t.layout.Known = true
		return true
	}
}

func cabana(t *table) bool {
	t.layout.LikelyIDBase = 10
	return strings.Join(t.headings, " ") == "time addr bus data"
}

func pythonCAN(t *table) bool {
	t.layout.Payload = columns.Base64
	return hexIn(time.Second)(t)
}

func clx000(t *table) bool {
	marked, splitTimes := false, false
	for _, line := range t.preamble {
		key, value, _ := bytes.Cut(bytes.Trim(line, "\" ,;"), []byte(":"))
		marked = marked || scan.Is(key, "# logger type")
		// Where the values' separator stands within the time too, the time takes several cells.
		if scan.Is(key, "# time and date separator") && bytes.Contains(line, []byte{'"', t.separator, '"'}) {
			splitTimes = true
		}
		if start, err := time.Parse("20060102T150405", string(bytes.ToUpper(scan.Trim(value)))); err == nil && scan.Is(key, "# time") {
			t.layout.Start = start
		}
	}
	t.layout.Digits = true
	t.dateMayStandApart = splitTimes
	// Types 1 and 9 are extended frames, received and sent.
	t.layout.Assign(columns.Extended, slices.Index(t.headings, "type"))
	return marked && hexIn(time.Millisecond)(t)
}
