package sagong_test

import (
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/canwarden/canwarden/internal/detector/paper/sagong"
	"github.com/canwarden/canwarden/internal/lab/attack"
	"github.com/canwarden/canwarden/internal/lab/eval"
	"github.com/canwarden/canwarden/internal/lab/sim"
	"github.com/canwarden/canwarden/internal/lab/tape"
	"github.com/canwarden/canwarden/internal/pipeline/engine"
	"github.com/canwarden/canwarden/internal/pipeline/incident"
	"github.com/canwarden/canwarden/internal/pipeline/model"
	"github.com/canwarden/canwarden/internal/vehicle/trainset"
)

var drive = tape.Of("drive", sim.Frames(1, 150*time.Second))

func learn(t *testing.T, settings ...string) (*model.Model, error) {
	b := trainset.NewBuilder()
	b.Begin("drive")
	for _, f := range drive.All() {
		if err := b.Add(f); err != nil {
			t.Fatal(err)
		}
	}
	return model.Learn(t.Context(), b.Set(), model.Options{
		Detectors: []string{"mids"}, Settings: settings,
		Database: sim.Database(),
	})
}

func detect(t *testing.T, m *model.Model, log *tape.Tape) (incidents []incident.Incident) {
	monitor := engine.New(m, engine.Options{Emit: func(in incident.Incident) { incidents = append(incidents, in) }})
	for _, f := range log.All() {
		if err := monitor.Observe(f); err != nil {
			t.Fatal(err)
		}
	}
	if err := monitor.Close(); err != nil {
		t.Fatal(err)
	}
	return incidents
}

func TestCatchesThePapersAttacks(t *testing.T) {
	m, err := learn(t)
	if err != nil {
		t.Fatal(err)
	}
	if incidents := detect(t, m, drive); len(incidents) > 0 {
		t.Errorf("the learning drive gives %q", incidents[0].Summary)
	}
	if !slices.ContainsFunc(m.Members[0].Model.(*sagong.Model).Pairs, func(p sagong.Pair) bool { return p.Odometer }) {
		t.Error("the odometer is in no pair")
	}
	if cover := m.Members[0].Model.Coverage()[0]; !strings.Contains(cover.Detail, "σ_detect") || cover.SmallestLie <= 0 {
		t.Errorf("the first cover is %+v", cover)
	}
	for _, kind := range []string{"noise", "wheelspin"} {
		attacked, err := attack.Survey(drive, attack.Options{Layout: sim.Signals}).
			Forge(1, attack.Attack{Kind: kind, Signal: "VehicleSpeed", At: 40 * time.Second, For: 10 * time.Second})
		if err != nil {
			t.Fatal(err)
		}
		truth := attacked.Attacks[0]
		if !slices.ContainsFunc(detect(t, m, attacked), func(in incident.Incident) bool {
			return slices.Contains(in.IDs, *truth.ID) && truth.Spans(int64(in.Raised))
		}) {
			t.Errorf("%s is missed", kind)
		}
		replay, err := eval.Play(t.Context(), m, attacked, nil)
		if err != nil {
			t.Fatal(err)
		}
		if alerts := replay.AlertsAbove(1); !slices.ContainsFunc(alerts, func(in incident.Incident) bool { return slices.Contains(in.IDs, *truth.ID) }) {
			t.Errorf("%s: the raw scores give %v, and do not name %s", kind, alerts, truth.ID)
		}
	}
}

func TestNamedPairs(t *testing.T) {
	m, err := learn(t, "mids.pairs=vehiclespeed/0D0:16")
	if err != nil || len(m.Members[0].Model.(*sagong.Model).Pairs) != 1 {
		t.Errorf("one pair is not learned: %v", err)
	}
	for _, bad := range []string{"VehicleSpeed", "VehicleSpeed/Nothing", "0D0:16/0D0:16"} {
		if _, err := learn(t, "mids.pairs="+bad); err == nil || !strings.Contains(err.Error(), "mids.pairs") {
			t.Errorf("%q gives the error %v", bad, err)
		}
	}
}
