package evidence_test

import (
	"slices"
	"testing"
	"time"

	"github.com/canwarden/canwarden/can"
	"github.com/canwarden/canwarden/internal/detector"
	"github.com/canwarden/canwarden/internal/lab/sim"
	"github.com/canwarden/canwarden/internal/pipeline/engine"
	"github.com/canwarden/canwarden/internal/pipeline/incident"
	"github.com/canwarden/canwarden/internal/report/evidence"
)

// exhibitOf returns the exhibit of an incident that is made up, from 5 s to 7 s into some frames.
func exhibitOf(frames []can.Frame, in incident.Incident) (exhibit *evidence.Exhibit) {
	m := must(learned())
	c := evidence.NewCollector(m.Catalog, evidence.Options{History: roomy, Done: func(_ incident.Incident, x *evidence.Exhibit) { exhibit = x }})
	monitor := engine.New(m, engine.Options{})
	for i := range frames {
		c.Frame(&frames[i], monitor)
		_ = monitor.Observe(&frames[i])
	}
	in.State, in.Bus = incident.Closed, frames[0].Bus
	in.Start, in.Raised, in.End = incident.Time(sim.Start+5e9), incident.Time(sim.Start+5e9), incident.Time(sim.Start+7e9)
	c.Incident(in)
	c.Close()
	return exhibit
}

func TestPlotsGoByWhatAFindingNamesAndNotByItsCheck(t *testing.T) {
	frames, brakes := sim.Drive(2, 10*time.Second), []can.ID{0xD4}
	witnesses := []incident.Witness{{ID: "0D4", Signal: "VehicleSpeed"}, {ID: "0C0", Signal: "bits 3-9"}, {ID: "0C0", Signal: "no such signal"}}
	for _, c := range []struct {
		kind    detector.Kind
		ids     []can.ID
		finding incident.Evidence
		want    []string
	}{
		{detector.Rule, brakes, incident.Evidence{ID: "0D4", Signal: "VehicleSpeed"}, []string{"0D4 VehicleSpeed"}},
		{detector.Rule, []can.ID{0x2E4}, incident.Evidence{ID: "2E4", Witnesses: witnesses}, []string{"Frames of 2E4", "Also read: 0D4 VehicleSpeed", "Also read: 0C0 bits 3-9"}},
		{detector.Rule, nil, incident.Evidence{}, []string{"All traffic on can0"}},
		{detector.Masquerade, brakes, incident.Evidence{ID: "0D4", Unit: "ms"}, []string{"Offset of 0D4 (BrakeData) from a steady 20.0 ms", "Time between frames of 0D4 (BrakeData)"}},
		{detector.Anomaly, brakes, incident.Evidence{ID: "0D4", Unit: "frames/s"}, []string{"Frames of 0D4 (BrakeData)"}},
		{detector.Anomaly, brakes, incident.Evidence{ID: "0D4", Unit: "furlongs"}, []string{"Time between frames of 0D4 (BrakeData)"}},
		{"of-a-later-release", brakes, incident.Evidence{ID: "0D4", Witnesses: witnesses[:1]}, []string{"Witness: 0D4 VehicleSpeed"}},
	} {
		in := incident.Incident{Kind: c.kind, IDs: c.ids, Evidence: []incident.Evidence{c.finding}}
		if c.kind == detector.Rule {
			in.Rule = "mine"
		}
		x := exhibitOf(frames, in)
		var titles []string
		for _, plot := range x.Plots {
			titles = append(titles, plot.Title)
		}
		if !slices.Equal(titles, c.want) {
			t.Errorf("%s %+v: got %q, want %q", c.kind, c.finding, titles, c.want)
		}
		if slices.ContainsFunc(x.Frames.Rows, func(r evidence.Row) bool { return r.Mark == evidence.Offending }) {
			t.Errorf("%s %+v: a frame of a clean drive is marked", c.kind, c.finding)
		}
	}
}

func TestTheHonestFrameAfterAStuckCounterIsNotMarked(t *testing.T) {
	var counter func(payload []byte, value uint64)
	e := incident.Evidence{ID: "0D4"}
	for _, s := range must(learned()).Catalog.Signals {
		if s.Counter != nil && must(learned()).Catalog.Messages[s.Message].ID == 0xD4 {
			counter, e.Signal = s.Put, s.Title()
			break
		}
	}
	// The attack begins before the start that the incident gives, as when a detector needs a run of bad frames.
	frames, forged := sim.Drive(2, 10*time.Second), 0
	for i := range frames {
		if f := &frames[i]; f.ID == 0xD4 && f.Time > sim.Start+4.94e9 && forged < 7 {
			before := f.Data
			counter(f.Data[:], 15)
			if f.Data == before {
				counter(f.Data[:], 7)
			}
			forged++
		}
	}
	x := exhibitOf(frames, incident.Incident{Kind: detector.Masquerade, IDs: []can.ID{0xD4}, Evidence: []incident.Evidence{e}})
	for i, row := range x.Frames.Rows {
		if (row.Mark == evidence.Offending) != (5 <= i && i < 5+forged) {
			t.Errorf("row %d: %+v", i, row)
		}
	}
}
