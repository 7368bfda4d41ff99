package state_test

import (
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"github.com/canwarden/canwarden/can"
	"github.com/canwarden/canwarden/internal/detector/feed"
	"github.com/canwarden/canwarden/internal/lab/rig"
	"github.com/canwarden/canwarden/internal/lab/sim"
	"github.com/canwarden/canwarden/internal/pipeline/model"
	"github.com/canwarden/canwarden/internal/vehicle/catalog"
	"github.com/canwarden/canwarden/internal/vehicle/state"
)

const s, ms = time.Second, time.Millisecond

var (
	brakes       = []can.ID{0x0D0, 0x0D4, 0x130, 0x260}
	brakesSpeeds = []string{"WheelFrontLeft", "WheelFrontRight", "WheelRearLeft", "WheelRearRight", "VehicleSpeed"}
	otherSpeeds  = []string{"OutputShaftSpeed", "AssistSpeed", "CruiseSpeed", "Speedometer"}
)

func learn(t *testing.T) *catalog.Catalog {
	return rig.Learn(t, model.Options{Detectors: []string{"timing"}}, sim.Drive(1, 90*s)).Catalog
}

// after returns the state at the end of some traffic, and the time then.
func after(cat *catalog.Catalog, traffic rig.Traffic) (*state.Vehicle, int64) {
	f := feed.New(cat)
	for i := range traffic {
		f.Observe(0, &traffic[i], int64(i))
	}
	return f.Scene().Vehicle, f.Now()
}

func zero(traffic rig.Traffic, start time.Duration, speeds []string) rig.Traffic {
	for _, name := range speeds {
		traffic = traffic.Lie(name, start, time.Hour, rig.Set(0))
	}
	return traffic
}

func TestMoving(t *testing.T) {
	cat, drive := learn(t), rig.Traffic(sim.Drive(2, 20*s))
	all := slices.Concat(brakesSpeeds, otherSpeeds)
	for name, c := range map[string]struct {
		traffic        rig.Traffic
		moving, parked bool
	}{
		"before it pulls away":             {sim.Drive(2, s), false, true},
		"under way":                        {drive, true, false},
		"at a traffic light":               {zero(drive, 15*s, all), false, false},
		"over a minute after it stopped":   {zero(sim.Drive(2, 80*s), 15*s, all), false, true},
		"most speeds are forged":           {zero(drive, 0, brakesSpeeds), true, false},
		"most speeds are silent":           {drive.Silence(15*s, time.Hour, brakes...), true, false},
		"all speeds are silent":            {drive.Silence(15*s, time.Hour, 0x0D0, 0x0D4, 0x0F0, 0x190, 0x1A0, 0x320), true, false},
		"one speed is forged while parked": {zero(drive, 0, all[1:]), false, true},
	} {
		if v, now := after(cat, c.traffic); v.Moving != c.moving || v.Parked(now) != c.parked {
			t.Errorf("%s: moving %v, parked %v", name, v.Moving, v.Parked(now))
		}
	}
}

func TestChangingTakesTwoOtherSenders(t *testing.T) {
	cat, drive := learn(t), rig.Traffic(sim.Drive(2, 20*s))
	gearbox := catalog.NewIndex(cat).Find(0, 0x0F0)
	stop := func(ids ...can.ID) rig.Traffic { return drive.Silence(19*s, time.Hour, ids...) }
	for name, c := range map[string]struct {
		traffic  rig.Traffic
		changing bool
	}{
		"nothing stops":                  {drive, false},
		"four messages of one sender":    {stop(brakes...), false},
		"its own sender and another":     {stop(0x2B0, 0x0D0), false},
		"two other senders stop":         {stop(0x080, 0x0D0), true},
		"two other senders start":        {drive.Silence(0, 19*s, 0x080, 0x0D0), true},
		"two other senders stopped once": {drive.Silence(10*s, time.Hour, 0x080, 0x0D0), false},
		"a hole in the recording":        {drive.Silence(18500*ms, 19200*ms), false},
	} {
		if v, now := after(cat, c.traffic); v.Changing(gearbox, now-state.Transition) != c.changing {
			t.Errorf("%s: want %v", name, c.changing)
		}
	}
}

func TestLoss(t *testing.T) {
	cat, drive := learn(t), rig.Traffic(sim.Drive(2, 20*s))
	if v, _ := after(cat, drive); v.Loss(0) != 0 || v.Loses(0) {
		t.Errorf("a whole recording has a loss of %v", v.Loss(0))
	}
	random := rand.New(rand.NewPCG(1, 2))
	lossy := func(end time.Duration) rig.Traffic {
		return drive.Edit(0, end, func(*can.Frame) bool { return random.IntN(10) > 0 })
	}
	if v, _ := after(cat, lossy(time.Hour)); v.Loss(0) < 0.07 || v.Loss(0) > 0.13 || !v.Loses(0) {
		t.Errorf("one that lacks a tenth has a loss of %v", v.Loss(0))
	}
	if v, _ := after(cat, lossy(5*s)); v.Loses(0) {
		t.Errorf("15 s after the last lost frame the loss is %v", v.Loss(0))
	}
}

func TestEventsCountOtherSenders(t *testing.T) {
	// Messages 0 to 2 have one sender, and nothing is known of those of 3 and 4.
	cat := &catalog.Catalog{Buses: make([]catalog.Bus, 1), Messages: make([]catalog.Message, 5), Senders: []catalog.Sender{{Messages: []int{0, 1, 2}}}}
	events := state.New(cat).NewEvents()
	events.Note(0, 10)
	events.Note(1, 20)
	events.Note(2, 5)
	events.Note(3, 30)
	for _, c := range []struct {
		message int
		since   int64
		want    int
	}{{0, 0, 1}, {3, 0, 1}, {4, 0, 2}, {catalog.None, 20, 2}, {4, 21, 1}, {4, 31, 0}} {
		if got := events.Others(c.message, c.since); got != c.want || events.Shared(c.message, c.since) != (c.want == 2) {
			t.Errorf("message %d has %d others since %d, want %d", c.message, got, c.since, c.want)
		}
	}
	if events.Clear(); events.Others(catalog.None, state.Never+1) != 0 {
		t.Error("an event outlasts Clear")
	}
}
