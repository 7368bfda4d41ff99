package discover

import (
	"slices"
	"testing"

	"github.com/canwarden/canwarden/internal/vehicle/signal"
)

func TestByFlipsCutsWhereRatesFall(t *testing.T) {
	tracks := record(5000, 4, func(i int, data []byte) {
		big(7, 12).Put(data, uint64(i))
		big(11, 12).Put(data, uint64(i/2))
	})
	if got, want := ByFlips(tracks, 0.2), []signal.Field{big(7, 12), big(11, 12)}; !slices.Equal(got, want) {
		t.Errorf("fields are %v, want %v", got, want)
	}
}
