package builtin_test

import (
	"bytes"
	"encoding/json"
	"reflect"
	"slices"
	"testing"
	"time"

	"github.com/canwarden/canwarden/can"
	"github.com/canwarden/canwarden/internal/detector"
	"github.com/canwarden/canwarden/internal/detector/builtin/dynamics"
	"github.com/canwarden/canwarden/internal/detector/builtin/judge"
	"github.com/canwarden/canwarden/internal/detector/builtin/presence"
	"github.com/canwarden/canwarden/internal/lab/rig"
	"github.com/canwarden/canwarden/internal/lab/sim"
	"github.com/canwarden/canwarden/internal/pipeline/model"
	"github.com/canwarden/canwarden/internal/vehicle/catalog"
)

const s, ms = time.Second, time.Millisecond

// Attacks run from start until end, while the car does about 75 km/h.
const start, end = 20 * s, 28 * s

// kmh is one km/h in the raw values of the brakes' speeds.
const kmh = 100

// released returns a model of the first release, which learned five messages of the simulated car.
func released(t *testing.T) *model.Model {
	m, err := model.Load("../../pipeline/model/testdata/format-1/default.model")
	if err != nil {
		t.Fatal(err)
	}
	return m
}

func TestVersion1StillGuards(t *testing.T) {
	for _, name := range []string{"timing", "presence", "dynamics"} {
		m := released(t)
		m.Members = []model.Member{*m.Member(name)}
		clean := rig.Traffic(sim.Drive(2, 30*s)).Edit(0, time.Hour, func(f *can.Frame) bool {
			return slices.ContainsFunc(m.Catalog.Messages, func(known catalog.Message) bool { return known.ID == f.ID })
		})
		attack := map[string]rig.Case{
			"timing":   {Traffic: clean.Echo(0x1A0, start, start+20*ms, 5*ms, func(payload []byte) { payload[0] ^= 0x80 }), Want: []string{"alert injection 1A0"}},
			"presence": {Traffic: clean.Silence(start, end, 0x0D4), Want: []string{"alert suppression 0D4"}},
			"dynamics": {Traffic: clean.Lie("VehicleSpeed", start, end, rig.Add(30*kmh)), Want: []string{"alert masquerade 0D4"}},
		}[name]
		attack.Name = name
		rig.Expect(t, m, rig.Case{Name: name + " is quiet", Traffic: clean}, attack)

		var file bytes.Buffer
		if err := m.Write(&file); err != nil {
			t.Fatal(err)
		}
		saved, err := model.Parse("saved", file.Bytes())
		if err != nil {
			t.Fatal(err)
		}
		if got, want := saved.Members[0].Model.Coverage(), m.Members[0].Model.Coverage(); !reflect.DeepEqual(got, want) {
			t.Errorf("saved again, %s covers %+v, want %+v", name, got, want)
		}
	}
}

func TestVersion1FindsItsSpeeds(t *testing.T) {
	cat := released(t).Catalog
	var ids []can.ID
	for _, speed := range cat.Speeds {
		ids = append(ids, cat.Messages[cat.Signals[speed.Signal].Message].ID)
	}
	if !cat.KnowsSpeed() || !slices.Contains(ids, 0x0D4) || slices.Contains(ids, 0x0C0) {
		t.Errorf("the speeds are in %v", ids)
	}
}

func loadVersion1(t *testing.T, method *detector.Method, data string) detector.Model {
	m, err := method.Load([]byte(data), 1, released(t).Catalog)
	if err != nil {
		t.Fatal(err)
	}
	return m
}

func TestVersion1OfPresenceKeepsWhichMessagesComeAndGo(t *testing.T) {
	// The bits of "Hg==" say that messages 1 to 4 went on without message 0.
	m := loadVersion1(t, presence.Method, `{"habits": [{"apart": "Hg=="}, {}, {}, {}, {}]}`)
	for _, cover := range m.Coverage() {
		if cover.Guarded != (cover.Message != 0) {
			t.Errorf("got %+v", cover)
		}
	}
}

func TestVersion1OfDynamicsAssumesWhatItDidNotMeasure(t *testing.T) {
	saved, err := loadVersion1(t, dynamics.Method, `{"habits": [{"signal": 0, "lapses": true}, {"signal": 1}]}`).Save()
	if err != nil {
		t.Fatal(err)
	}
	var got struct {
		Habits []struct {
			Hold  time.Duration `json:"hold"`
			Lapse judge.Lapse   `json:"lapse"`
		} `json:"habits"`
	}
	if err := json.Unmarshal(saved, &got); err != nil {
		t.Fatal(err)
	}
	if h := got.Habits; len(h) != 2 || h[0].Lapse != judge.UnderWay || h[1].Lapse != judge.Never || h[1].Hold < 5*s {
		t.Errorf("got %s", saved)
	}
}
