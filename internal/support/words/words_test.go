package words_test

import (
	"testing"

	"github.com/canwarden/canwarden/internal/support/words"
)

func TestWords(t *testing.T) {
	for _, c := range [][2]string{
		{words.Int(612408), "612,408"}, {words.Int(-123), "-123"}, {words.Int(-1234), "-1,234"},
		{words.Number(1840.4), "1,840"}, {words.Number(12.345), "12.3"}, {words.Number(0.05), "0.05"},
		{words.Number(-1e-9), "0"}, {words.Number(7), "7"},
		{words.Count(1, "frame"), "1 frame"}, {words.Count(2, "bus"), "2 buses"},
		{words.Duration(31_000), "0.031 ms"}, {words.Duration(5e6), "5.0 ms"}, {words.Duration(3e8), "300 ms"}, {words.Duration(6e9), "6.0 s"},
		{words.Duration(99_990_000), "100 ms"}, {words.Duration(999_900_000), "1.0 s"},
		{words.Duration(250e9), "4 min 10 s"}, {words.Duration(7260e9), "2 h 1 min"},
		{words.Offset(72.45e9), "+01:12.4"}, {words.Offset(3661e9), "+1:01:01.0"},
		{words.List([]string{"a", "b", "c"}, 3), "a, b and c"}, {words.List([]string{"a", "b", "c"}, 1), "a and 2 more"},
		{words.Plain("°C\x1b[2J\n\u202e"), `°C\x1b[2J\n\u202e`},
	} {
		if c[0] != c[1] {
			t.Errorf("got %q, want %q", c[0], c[1])
		}
	}
}
