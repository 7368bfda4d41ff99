package model_test

import (
	"math/rand/v2"
	"strings"
	"testing"
	"time"

	"github.com/canwarden/canwarden/can"
	"github.com/canwarden/canwarden/internal/lab/rig"
	"github.com/canwarden/canwarden/internal/lab/sim"
	"github.com/canwarden/canwarden/internal/pipeline/coverage"
	"github.com/canwarden/canwarden/internal/pipeline/model"
)

func TestWideningLeavesOutAttacksUnlessTrusted(t *testing.T) {
	const second = time.Second
	old := rig.Learn(t, model.Options{Detectors: []string{"timing", "presence"}}, sim.Drive(1, 60*second))
	random := rand.New(rand.NewPCG(1, 2))
	attacked := rig.Traffic(sim.Drive(2, 40*second)).
		Echo(0x0D4, 10*second, 10*second+300*ms, ms, func(payload []byte) { payload[0] ^= 0x40 }).
		Send(25*second, 5*ms, 200, func(int) (can.ID, []byte) { return can.ID(0x600 + random.IntN(0x100)), []byte{0xFF} })
	injected := rig.Traffic(sim.Drive(3, 10*second)).Echo(0x0D4, 5*second, 5*second+100*ms, ms, nil)

	var warnings []string
	careful := rig.Learn(t, model.Options{From: old, Warn: func(text string) { warnings = append(warnings, text) }}, attacked)
	if told := strings.Join(warnings, "\n"); strings.Count(told, "so it is left out") != 2 || !strings.Contains(told, "+00:10.0 to") {
		t.Errorf("warnings:\n%s", told)
	}
	if added := careful.Manifest.Sources[1].Seconds; added < 30 || added > 34 || len(careful.Catalog.Messages) != len(old.Catalog.Messages) {
		t.Errorf("it learned %v s, and knows %d messages", added, len(careful.Catalog.Messages))
	}
	if len(rig.Alerts(t, careful, injected)) != 1 {
		t.Error("widening with an attack has blinded the model")
	}

	trusting := rig.Learn(t, model.Options{From: old, Trust: true}, attacked)
	changes := coverage.Diff(careful, trusting)
	changes.Gained, changes.Tightened = nil, nil
	if lines := strings.Join(changes.Lines(), "\n"); !strings.Contains(lines, "0D4, timing") || trusting.Manifest.Sources[1].Seconds < 39 {
		t.Errorf("trust does not learn the attack, or the diff does not show its cost:\n%s", lines)
	}
}

func TestWideningDoesNotUnlearnAChecksum(t *testing.T) {
	old := rig.Learn(t, model.Options{Detectors: []string{"structure"}}, sim.Drive(1, 5*time.Minute))
	forged := rig.Traffic(sim.Drive(2, 20*time.Second)).Edit(8*time.Second, 10*time.Second, func(f *can.Frame) bool {
		if f.ID == 0x0D4 {
			f.Data[7] ^= 0x55
		}
		return true
	})
	if alerts := rig.Alerts(t, rig.Learn(t, model.Options{From: old}, forged), forged); len(alerts) != 1 {
		t.Errorf("alerts %v", alerts)
	}
}
