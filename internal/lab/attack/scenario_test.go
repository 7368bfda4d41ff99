package attack_test

import (
	"reflect"
	"strings"
	"testing"
	"time"

	"github.com/canwarden/canwarden/can"
	"github.com/canwarden/canwarden/internal/lab/attack"
	"github.com/canwarden/canwarden/internal/lab/sim"
	"github.com/canwarden/canwarden/internal/lab/tape"
	"github.com/canwarden/canwarden/internal/vehicle/signal"
)

const scenario = `# two attacks
seed = 7
bitrate = 250_000

[[attack]]
kind = "plateau"
id = 140
bits = "7|16@0-"
at = "1:02.5"
for = 0.3
value = -1_000

[[attack]]
kind = "insertion"
id = 0x0D4
rate = 5
careless = true
`

func TestScenario(t *testing.T) {
	want := &attack.Scenario{Seed: new(uint64(7)), Bitrate: 250_000, Attacks: []attack.Attack{
		{
			Kind: "plateau", ID: new(can.ID(0x140)), At: 62500 * time.Millisecond, For: 300 * time.Millisecond, Value: new(-1000.0),
			Bits: &signal.Signal{Field: signal.Field{Start: 7, Bits: 16, BigEndian: true, Signed: true}, Factor: 1},
		},
		{Kind: "insertion", ID: new(can.ID(0x0D4)), At: attack.Anywhere, Rate: 5, Careless: true},
	}}
	inline := `bitrate="250k"
attack = [{kind="plateau", id="140", bits="7|16@0-", at=62.5, for="300ms", value=-1e3}, {kind="insertion", id="d4", rate="5x", careless=true}]
seed=7`
	for _, text := range []string{scenario, "\uFEFF" + strings.ReplaceAll(scenario, "\n", "\r\n"), inline} {
		if got, err := attack.ParseScenario("s.toml", []byte(text)); err != nil || !reflect.DeepEqual(got, want) {
			t.Errorf("got %+v, %v", got, err)
		}
	}
}

func TestTimesAreWrittenAsForOtherCommands(t *testing.T) {
	for _, text := range []string{`90.5`, `"90,5"`, `"1m30.5s"`, `"1m 30.5s"`, `"01:30.5"`, `"+01:30.5"`, `00:01:30.5`, `"90500ms"`} {
		if s, err := attack.ParseScenario("s.toml", []byte("[[attack]]\nkind = 'flood'\nat = "+text)); err != nil || s.Attacks[0].At != 90500*time.Millisecond {
			t.Errorf("%s: got %+v, %v", text, s, err)
		}
	}
}

func TestScenarioErrorsNameTheLine(t *testing.T) {
	for _, c := range [][3]string{
		{`for = 0.3`, `for = "soon"`, `s.toml:10: for: "soon" is not a time`},
		{`for = 0.3`, `for = 0`, `s.toml:10: for: "0" is no time at all`},
		{`for = 0.3`, `four = 3`, `s.toml:10: an attack has no key "four"`},
		{`for = 0.3`, `for = [3]`, `s.toml:10: for takes one value`},
		{`for = 0.3`, `for = `, `s.toml:10: not TOML`},
		{`rate = 5`, `sigma = 5`, `s.toml:13: insert takes no sigma`},
		{`kind = "insertion"`, ``, `s.toml:13: the attack has no kind`},
		{`"plateau"`, `"mesa"`, `s.toml:6: there is no attack "mesa"`},
		{`7|16@0-`, `15-0`, `s.toml:8: bits: "15-0" is not`},
		{`seed = 7`, `kind = "flood"`, `s.toml:2: "kind" is neither`},
		{`rate = 5`, `seed = 5`, `s.toml:16: seed is the whole scenario's`},
		{`250_000`, `250`, `s.toml:3: bitrate: write "250" as`},
		{scenario, "attack = [{kind = 'flood'}]\nat = 3", `s.toml:2: "at" is neither`},
		{scenario, `[attack]`, `s.toml:1: the only heading`},
		{scenario, ``, `s.toml: it has no [[attack]]`},
	} {
		if _, err := attack.ParseScenario("s.toml", []byte(strings.Replace(scenario, c[0], c[1], 1))); err == nil || !strings.HasPrefix(err.Error(), c[2]) {
			t.Errorf("%s: got %v, want %s", c[1], err, c[2])
		}
	}
}

// FuzzScenario also forges whatever is accepted.
func FuzzScenario(f *testing.F) {
	f.Add(scenario)
	for _, kind := range attack.Kinds() {
		f.Add("[[attack]]\nid = '3E0'\nfor = 0.5\nfade = 0.1\nkind = '" + kind.Name + "'")
	}
	f.Add("[[attack]]\nid = '0D0'\nkind = 'random'\nbits = '0|64@1-'")
	f.Add("bitrate = '1M'\nattack = [{kind = 'replay', id = 'D4', at = 1, for = 0.5, play-from = '00:00.2'}, {kind = 'diagnostic', request = 'reset', for = 1}]")
	f.Add("attack = [{kind = 'flam', id = 'D4', data = 'XXFF', for = 1}, {kind = 'add_incr', signal = 'Oil', step = 2, at = 0.1, careless = true}]")
	host := attack.Survey(tape.Of("drive", sim.Frames(1, 2*time.Second)), attack.Options{Layout: sim.Signals})
	f.Fuzz(func(t *testing.T, text string) {
		s, err := attack.ParseScenario("s.toml", []byte(text))
		if err != nil {
			return
		}
		if attacked, err := host.Forge(1, s.Attacks...); err == nil && len(attacked.Attacks) != len(s.Attacks) {
			t.Errorf("%d attacks have %d truths", len(s.Attacks), len(attacked.Attacks))
		}
	})
}
