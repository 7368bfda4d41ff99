package relation

import (
	"testing"

	"github.com/canwarden/canwarden/internal/detector/builtin/physical"
)

func TestStillnessAllowsForLag(t *testing.T) {
	of := &column{Profile: physical.Profile{High: 100}}
	var still stillness
	for range 2 * stillSamples {
		still.follow(50, 50, of)
	}
	for late := range lagSamples + 1 {
		want := 0.0
		if late == lagSamples {
			want = 20
		}
		if moved := still.follow(50, 70, of); moved != want {
			t.Errorf("%d samples after the prediction moved, it counts as %v", late, moved)
		}
	}
}
