package signal_test

import (
	"testing"

	"github.com/canwarden/canwarden/internal/vehicle/signal"
)

func FuzzParseField(f *testing.F) {
	for _, text := range []string{"5", "bit 5", "0-15", "bits 16-31", "7|16@0", "7|16@0-", "4|12@1+"} {
		if _, err := signal.ParseField(text); err != nil {
			f.Error(err)
		}
		f.Add(text)
	}
	for _, text := range []string{"", "15-0", "0-64", "512", "7|16", "speed"} {
		if _, err := signal.ParseField(text); err == nil {
			f.Errorf("%q was read", text)
		}
	}
	f.Fuzz(func(t *testing.T, text string) {
		field, err := signal.ParseField(text)
		if err != nil {
			return
		}
		if again, err := signal.ParseField(field.String()); err != nil || again.Mask() != field.Mask() {
			t.Errorf("%q is written as %q, which reads as %v (%v)", text, field, again, err)
		}
	})
}
