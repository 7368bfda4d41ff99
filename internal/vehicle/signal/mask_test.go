package signal_test

import (
	"slices"
	"testing"

	"github.com/canwarden/canwarden/internal/vehicle/signal"
)

func TestWordLeavesOutWhatFollowsThePayload(t *testing.T) {
	data := []byte{1, 2, 3, 4, 5, 6, 7, 8, 9}
	for length, want := range map[int]uint64{0: 0, 1: 0x01, 7: 0x07060504030201, 9: 0x0807060504030201} {
		if roomy, tight := signal.Word(data[:length]), signal.Word(slices.Clip(data[:length])); roomy != want || tight != want {
			t.Errorf("%d bytes give %X and %X", length, roomy, tight)
		}
	}
}
