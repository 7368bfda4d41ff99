package canwarden_test

import (
	"os"
	"testing"
	"time"

	"github.com/canwarden/canwarden"
	"github.com/canwarden/canwarden/can"
	"github.com/canwarden/canwarden/internal/lab/rig"
	"github.com/canwarden/canwarden/internal/lab/sim"
)

func TestAdvanceClosesAnIncidentOnASilentBus(t *testing.T) {
	folder, monday, _ := exampleLogs()
	defer os.RemoveAll(folder)
	model, err := canwarden.Learn(t.Context(), []string{monday}, canwarden.LearnOptions{})
	check(err)
	var last canwarden.Incident
	monitor, err := model.Monitor(canwarden.MonitorOptions{Live: true}, func(in canwarden.Incident) { last = in })
	check(err)
	frames := []can.Frame(rig.Traffic(sim.Drive(2, 6*time.Second)).Echo(0x1A0, 5*time.Second, 6*time.Second, 10*time.Millisecond, nil))
	for i := range frames {
		check(monitor.Observe(&frames[i]))
	}
	if last.Kind != canwarden.Injection || last.State != canwarden.Open {
		t.Fatalf("during the attack: %+v", last)
	}
	monitor.Advance(frames[len(frames)-1].Time + int64(time.Minute))
	if last.Kind != canwarden.Injection || last.State != canwarden.Closed {
		t.Errorf("a minute later: %+v", last)
	}
}
