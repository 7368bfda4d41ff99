package batch_test

import (
	"bytes"
	"fmt"
	"math"
	"reflect"
	"slices"
	"testing"
	"time"

	"github.com/canwarden/canwarden/can"
	"github.com/canwarden/canwarden/canlog"
	"github.com/canwarden/canwarden/internal/lab/rig"
	"github.com/canwarden/canwarden/internal/lab/sim"
	"github.com/canwarden/canwarden/internal/pipeline/batch"
	"github.com/canwarden/canwarden/internal/pipeline/incident"
	"github.com/canwarden/canwarden/internal/pipeline/model"
)

// outcome is all that a detection tells.
type outcome struct {
	incidents []incident.Incident
	result    batch.Result
	err       string
}

func detectIn(t *testing.T, d batch.Detection, frames []can.Frame) (o outcome) {
	var text bytes.Buffer
	for _, f := range frames {
		fmt.Fprintf(&text, "(%d.%06d) %s %s#%X\n", f.Time/1e9, f.Time%1e9/1e3, f.Bus, f.ID, f.Payload())
	}
	log, err := canlog.NewReader(&text, "drive.log", canlog.Options{})
	if err != nil {
		t.Fatal(err)
	}
	defer log.Close()
	d.Engine.Emit = func(in incident.Incident) { o.incidents = append(o.incidents, in) }
	d.Engine.Update = d.Engine.Emit
	o.result, err = d.Reader(t.Context(), log)
	o.err = fmt.Sprint(err)
	return o
}

func TestASpareCoreChangesNoIncident(t *testing.T) {
	const s = time.Second
	m := rig.Learn(t, model.Options{Database: sim.Database()}, sim.Drive(1, 200*s))
	attacked := rig.Traffic(sim.Drive(2, 60*s)).
		Lie("VehicleSpeed", 20*s, 26*s, rig.Add(3000)).
		Echo(0x0D4, 22*s, 24*s, time.Millisecond, nil).
		Silence(30*s, 31*s).
		Lie("EngineSpeed", 40*s, 50*s, func(raw, seconds float64) float64 { return raw + 2000 + 900*math.Sin(300*seconds) })
	// Frames wait while a bus is not recognised, so these are only judged as the log ends.
	held := slices.Clone(attacked[:slices.IndexFunc(attacked, func(f can.Frame) bool { return f.Time > attacked.At(21*s) })])
	held[slices.IndexFunc(held, func(f can.Frame) bool { return f.Time > attacked.At(19*s) })].Bus = "other"
	for name, frames := range map[string][]can.Frame{
		"one drive":           attacked,
		"a clock that jumps":  slices.Concat(attacked, attacked),
		"frames that wait":    held,
		"a time out of range": slices.Concat(held, []can.Frame{{Time: 8e18, Bus: "can0", ID: 0x0D4}, {Time: 8e18, Bus: "can0", ID: 0x0D4}}),
	} {
		want := detectIn(t, batch.Detection{Model: m}, frames)
		byValues := func(in incident.Incident) bool {
			return slices.ContainsFunc(in.Evidence, func(e incident.Evidence) bool { return e.Detector == "relation" })
		}
		if !slices.ContainsFunc(want.incidents, byValues) {
			t.Errorf("%s: the detectors on the spare core find nothing; error %s", name, want.err)
		}
		if got := detectIn(t, batch.Detection{Model: m, SpareCore: true}, frames); !reflect.DeepEqual(got, want) {
			t.Errorf("%s: got\n%+v\nwant\n%+v", name, got, want)
		}
	}
}
