package jsonlimit

import (
	"encoding/json"
	"strings"
	"testing"
)

type document struct {
	Rows  [][]int
	Parts []struct{ Rows [][]int }
	Names []string
	Notes map[string]int
}

var limits = Lists{"rows": 4, "parts": 100}

func many(member string, n int) string { return strings.Repeat(member+",", n-1) + member }

var cases = map[string]string{
	`{"rows": [ [1, 2], [ ] ]}`:                      "",
	`{"rows":[[1,2],[3]]}`:                           `"rows" has more than 4 entries`,
	`{"ROWS":[[],[],[],[],[]]}`:                      `"rows" has more than 4 entries`,
	`{"parts":[{"rows":[[1]]},{"rows":[[1]]}]}`:      "",
	`{"parts":[{"rows":[[1]]},{"rows":[[1,2]]}]}`:    `"rows" has more than 4 entries`,
	`{"r\u006fws":[[]]}`:                             "more than 0 entries",
	`{"names":["[[,,,,\",,,,]]", "rows"]}`:           "",
	`{"parts":[` + many("{}", 100) + `]}`:            "",
	`{"parts":[` + many("0", 101) + `]}`:             `"parts" has more than 100 entries`,
	`{"names":[` + many(`""`, maxMembers) + `]}`:     "",
	`{"names":[` + many(`""`, maxMembers+1) + `]}`:   `"names" has more than 64 entries`,
	`{"notes":{` + many(`"":1`, maxMembers+1) + `}}`: `"notes" has more than 64 entries`,
	strings.Repeat("[", maxDepth):                    "nested more than 31 deep",
	`]]{"rows":"\`:                                   "invalid character",
}

func TestLimits(t *testing.T) {
	for text, want := range cases {
		err := Unmarshal([]byte(text), &document{}, limits)
		if (err == nil) != (want == "") || err != nil && !strings.Contains(err.Error(), want) {
			t.Errorf("%.60s: got %v, want %q", text, err, want)
		}
	}
}

func TestMarshalRefusesWhatWouldNotBeReadBack(t *testing.T) {
	for count, fits := range map[int]bool{maxMembers: true, maxMembers + 1: false} {
		if _, err := Marshal(document{Names: make([]string, count)}, limits); (err == nil) != fits {
			t.Errorf("%d names: error %v", count, err)
		}
	}
}

func FuzzUnmarshal(f *testing.F) {
	for text := range cases {
		f.Add([]byte(text))
	}
	f.Fuzz(func(t *testing.T, data []byte) {
		if limits.check(data) != nil {
			return
		}
		// The decoder goes on allocating after a value of the wrong type.
		var d document
		_ = json.Unmarshal(data, &d)
		all := d.Rows
		for _, part := range d.Parts {
			all = append(all, part.Rows...)
		}
		entries := len(all)
		for _, row := range all {
			entries += len(row)
		}
		if entries > limits["rows"] || len(d.Parts) > limits["parts"] || len(d.Names) > maxMembers {
			t.Errorf("%+v is past the limits", d)
		}
	})
}
