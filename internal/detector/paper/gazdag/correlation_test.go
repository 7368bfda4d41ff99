package gazdag_test

import (
	"math"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/canwarden/canwarden/can"
	"github.com/canwarden/canwarden/internal/detector/paper/gazdag"
	"github.com/canwarden/canwarden/internal/pipeline/engine"
	"github.com/canwarden/canwarden/internal/pipeline/incident"
	"github.com/canwarden/canwarden/internal/pipeline/model"
	"github.com/canwarden/canwarden/internal/vehicle/trainset"
)

// drive has three messages with the same speed, ten times a second. From
// lieFrom on, the second sends random values.
func drive(seed uint64, length, lieFrom time.Duration) (frames []can.Frame) {
	rng := rand.New(rand.NewPCG(seed, 1))
	for at := time.Duration(0); at < length; at += 100 * time.Millisecond {
		speed := 2000 + 1000*math.Sin(at.Seconds()/3)
		for id := range can.ID(3) {
			value := uint16(speed + 100*rng.NormFloat64())
			if id == 1 && at >= lieFrom {
				value = uint16(rng.IntN(4096))
			}
			frames = append(frames, can.Frame{Time: int64(at) + int64(id), Bus: "can0", ID: id, Len: 2, Data: [64]byte{byte(value >> 8), byte(value)}})
		}
	}
	return frames
}

func learn(t *testing.T, frames []can.Frame, from *model.Model) (m *model.Model, warnings string) {
	b := trainset.NewBuilder()
	b.Begin("drive")
	for i := range frames {
		if err := b.Add(&frames[i]); err != nil {
			t.Fatal(err)
		}
	}
	m, err := model.Learn(t.Context(), b.Set(), model.Options{Detectors: []string{"correlation"}, From: from, Warn: func(w string) { warnings += w }})
	if err != nil {
		t.Fatal(err)
	}
	return m, warnings
}

func detect(t *testing.T, m *model.Model, frames []can.Frame) (incidents []incident.Incident) {
	monitor := engine.New(m, engine.Options{Emit: func(in incident.Incident) { incidents = append(incidents, in) }})
	for i := range frames {
		if err := monitor.Observe(&frames[i]); err != nil {
			t.Fatal(err)
		}
	}
	if err := monitor.Close(); err != nil {
		t.Fatal(err)
	}
	return incidents
}

func TestCatchesALieAndCanBeWidened(t *testing.T) {
	m, _ := learn(t, drive(1, time.Hour, time.Hour), nil)
	if incidents := detect(t, m, drive(2, 10*time.Minute, time.Hour)); len(incidents) > 0 {
		t.Errorf("an honest drive gives %q", incidents[0].Summary)
	}
	lying := drive(2, 10*time.Minute, 5*time.Minute)
	incidents := detect(t, m, lying)
	if len(incidents) == 0 || incidents[0].IDs[0] != 1 || !strings.Contains(incidents[0].Summary, "correlate at") {
		t.Fatalf("the lie gives %+v", incidents)
	}
	if delay := time.Duration(incidents[0].Raised) - 5*time.Minute; delay < 0 || delay > 10*time.Second {
		t.Errorf("raised after %v", delay)
	}
	other := drive(3, 10*time.Minute, 0)
	widened, _ := learn(t, other, m)
	if incidents := detect(t, widened, other); len(incidents) > 0 {
		t.Errorf("the drive that it was widened with gives %q", incidents[0].Summary)
	}
}

func TestTheShortWindowJudgesAloneIfTheLongOneHasNoRoom(t *testing.T) {
	honest := drive(1, 230*time.Second, time.Hour)
	m, warnings := learn(t, honest, nil)
	if !strings.Contains(warnings, "short window alone: the long one wants an unbroken drive of 4 min 0 s or more") {
		t.Errorf("the warning is %q", warnings)
	}
	pairs := m.Members[0].Model.(*gazdag.Model).Pairs
	if !slices.ContainsFunc(pairs, func(p gazdag.Pair) bool { return p.Strong }) || pairs[0].Limits[1] != nil {
		t.Fatalf("the pairs are %+v", pairs)
	}
	if incidents := detect(t, m, honest); len(incidents) > 0 {
		t.Errorf("the learning drive gives %q", incidents[0].Summary)
	}
	incidents := detect(t, m, drive(1, 230*time.Second, 100*time.Second))
	if len(incidents) == 0 || incidents[0].IDs[0] != 1 || time.Duration(incidents[0].Raised) < 100*time.Second {
		t.Errorf("the lie gives %+v", incidents)
	}
}

func TestSaysHowMuchItWants(t *testing.T) {
	if _, warnings := learn(t, drive(1, time.Minute, time.Hour), nil); !strings.Contains(warnings, "guards nothing: it wants an unbroken drive of 1 min 20 s or more") {
		t.Errorf("the warning is %q", warnings)
	}
}
