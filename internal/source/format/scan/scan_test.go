package scan_test

import (
	"encoding/binary"
	"encoding/hex"
	"strconv"
	"testing"
	"time"

	"github.com/canwarden/canwarden/internal/source/format/scan"
)

// The word-wise readers must agree with the standard library on every byte in every place.
func TestWordsAgreeWithTheStandardLibrary(t *testing.T) {
	for at := range 16 {
		for c := range 256 {
			text := []byte("0123abCD9876Fe50")
			text[at] = byte(c)
			for length := range 17 {
				var want [8]byte
				_, err := hex.Decode(want[:], text[:length])
				if got, ok := scan.HexWord(text[:length]); ok != (err == nil) || ok && got != binary.LittleEndian.Uint64(want[:]) {
					t.Fatalf("HexWord(%q) = %x, %v", text[:length], got, ok)
				}
			}
			text = []byte("90817263")
			text[at%8] = byte(c)
			want, err := strconv.ParseUint(string(text), 10, 64)
			if got, ok := scan.DecimalOctet(binary.LittleEndian.Uint64(text)); ok != (err == nil) || ok && uint64(got) != want {
				t.Fatalf("DecimalOctet(%q) = %d, %v", text, got, ok)
			}
		}
	}
}

func TestTime(t *testing.T) {
	for text, want := range map[string]int64{
		"1672531200.0002971": 1672531200_000297100, "-0,5": -5e8, "1.5e-05": 15000, "1E3": 1e12, ".5": 5e8,
		"1672531200.00029710000000000001": 1672531200_000297100,
	} {
		if got, ok := scan.Time([]byte(text), time.Second); !ok || got != want {
			t.Errorf("%s: %d, %v", text, got, ok)
		}
	}
	for _, text := range []string{"", "-", "1.2.3", "1e", "e1", "5000000000", "1e99", "12:00"} {
		if got, ok := scan.Time([]byte(text), time.Second); ok {
			t.Errorf("%q read as %d", text, got)
		}
	}
}
