package csv

import (
	"bytes"
	"regexp"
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
)

// The dialects without a header, told by the shape of their rows. In the
// expressions a comma stands for the separator.
var (
	// CarHacking is HCRL's Car-Hacking data set, and its Survival data set.
	CarHacking = headless("car-hacking", "Car-Hacking",
		shape{`^\d+\.[\deE+]+,[[:xdigit:]]{1,8},\d(,[[:xdigit:]]{1,2}){2,8}(,[RTrt])?,*$`, "time id dlc d0 d1 d2 d3 d4 d5 d6 d7 label", columns.Numbers},
		shape{`^\d+\.[\deE+]+,[[:xdigit:]]{1,8},\d,[[:xdigit:]]{2}( [[:xdigit:]]{2})+ ?(,[RTrt])?,*$`, "time id dlc data label", columns.Numbers})
	// ReCAN is the raw CSV of the ReCAN data set.
	ReCAN = headless("recan", "ReCAN", shape{`^\d+\.[\deE+]+,\w+,[[:xdigit:]]{1,8},\d,([01]{8})+,*$`, "time bus id dlc data", columns.Bits})
)

// Generic is any other table with a header. It writes the labelled CSV.
var Generic = func() format.Format {
	f := dialect("csv", "any CSV with a header", "", func(t *table) bool {
		if t.has(strings.NewReplacer(",", " ", "_", "").Replace(header)) {
			hexIn(time.Second)(t)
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
		return t.newParser(head, opts)
	}}
}

func (t *table) has(headings string) bool {
	return !slices.ContainsFunc(strings.Fields(headings), func(name string) bool { return !slices.Contains(t.headings, name) })
}

func hexIn(unit time.Duration) func(*table) bool {
	return func(t *table) bool {
		t.layout.IDBase, t.layout.DataBase, t.layout.TimeUnit = 16, 16, unit
		return true
	}
}

func pythonCAN(t *table) bool {
	t.layout.Payload = columns.Base64
	return hexIn(time.Second)(t)
}

func clx000(t *table) bool {
	marked := false
	for _, line := range t.preamble {
		key, value, _ := bytes.Cut(bytes.Trim(line, "\" ,;"), []byte(":"))
		marked = marked || scan.Is(key, "# logger type")
		if start, err := time.Parse("20060102T150405", string(bytes.ToUpper(scan.Trim(value)))); err == nil && scan.Is(key, "# time") {
			t.layout.Start = start
		}
	}
	// Types 1 and 9 are extended frames, received and sent.
	t.layout.Assign(columns.Extended, slices.Index(t.headings, "type"))
	t.layout.Digits = true
	return marked && hexIn(time.Millisecond)(t)
}

type shape struct {
	row, header string
	payload     columns.Payload
}

func headless(name, title string, shapes ...shape) format.Format {
	var rows []*regexp.Regexp
	for _, s := range shapes {
		rows = append(rows, regexp.MustCompile(s.row))
	}
	return format.Format{Name: name, Title: title, NewParser: func(head format.Head, opts format.Options) (format.Parser, error) {
		if findHeader(head.Lines) != nil {
			return nil, nil
		}
		for i, s := range shapes {
			if separator, found := findShape(head.Lines, rows[i]); found {
				t := &table{layout: columns.FromHeader(strings.Fields(s.header)), separator: separator}
				t.layout.Payload = s.payload
				hexIn(time.Second)(t)
				return t.newParser(head, opts)
			}
		}
		return nil, nil
	}}
}

// findShape returns the separator with which one of the first lines matches row.
func findShape(lines [][]byte, row *regexp.Regexp) (byte, bool) {
	var cells scan.Cells
	for _, line := range lines[:min(len(lines), maxPreamble)] {
		for _, separator := range []byte(",;\t") {
			split := cells.Split(line, separator)
			split[0] = bytes.Replace(split[0], []byte(","), []byte("."), 1)
			if len(split) > 3 && row.Match(bytes.Join(split, []byte(","))) {
				return separator, true
			}
		}
	}
	return 0, false
}
