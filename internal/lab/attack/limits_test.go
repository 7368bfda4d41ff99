package attack_test

import (
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/canwarden/canwarden/can"
	"github.com/canwarden/canwarden/internal/lab/attack"
	"github.com/canwarden/canwarden/internal/pipeline/attackfile"
	"github.com/canwarden/canwarden/internal/support/testenv"
)

func wantError(t *testing.T, err error, want string) {
	t.Helper()
	if (err == nil) != (want == "") || err != nil && !strings.Contains(err.Error(), want) {
		t.Errorf("got %v, want %q", err, want)
	}
}

// The fuzzer is far faster than the bus, so that nearly all 2,048 IDs wait at once.
func TestMostAddedFrames(t *testing.T) {
	testenv.Capped(t, 500, func() {
		host, fuzz := attack.Survey(clean, attack.Options{}), attack.Attack{Kind: "fuzz", For: 2 * time.Second, Every: time.Microsecond}
		if !testenv.Race {
			_, err := host.Forge(1, fuzz)
			wantError(t, err, "")
		}
		fuzz.For++
		_, err := host.Forge(1, fuzz)
		wantError(t, err, "more than 2,000,000 frames")
	})
}

func TestAllAttacksCountTowardsTheLimit(t *testing.T) {
	host, nearlyAll := attack.Survey(clean, attack.Options{}), attack.Attack{Kind: "flood", For: 1999 * time.Millisecond, Every: time.Microsecond}
	for _, kind := range []string{"flam", "noise", "suppress"} {
		_, err := host.Forge(1, attack.Attack{Kind: kind, ID: new(can.ID(0x0D0)), For: 20 * time.Second}, nearlyAll)
		wantError(t, err, "attack 2, flood: more than 2,000,000 frames")
	}
}

func TestMostAttacks(t *testing.T) {
	testenv.Capped(t, 150, func() {
		attacks := slices.Repeat([]attack.Attack{{Kind: "noise", ID: new(can.ID(0x0D0)), For: 50 * time.Millisecond, At: attack.Anywhere}}, attackfile.MaxAttacks)
		attacked, err := attack.Survey(clean, attack.Options{}).Forge(1, attacks...)
		if err != nil {
			t.Fatal(err)
		}
		_, err = attack.Survey(attacked, attack.Options{}).Forge(1, attacks[0])
		wantError(t, err, "at most 10,000 attacks")
	})
}

func TestLargestScenario(t *testing.T) {
	testenv.Capped(t, 150, func() {
		const size, one = 256 << 10, "[[attack]]\nkind = 'dos'\n"
		largest := strings.Repeat(one, size/len(one)) + strings.Repeat("\n", size%len(one))
		for text, want := range map[string]string{
			largest:                                "",
			largest + "\n":                         "at most 256 kB",
			"a=" + strings.Repeat("[", size-2):     "not TOML",
			strings.Repeat("a.", size/2-2) + "a=1": "neither seed nor bitrate",
		} {
			_, err := attack.ParseScenario("s.toml", []byte(text))
			wantError(t, err, want)
		}
	})
}
