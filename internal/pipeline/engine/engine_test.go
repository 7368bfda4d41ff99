package engine_test

import (
	"errors"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/canwarden/canwarden/can"
	"github.com/canwarden/canwarden/internal/detector"
	"github.com/canwarden/canwarden/internal/lab/rig"
	"github.com/canwarden/canwarden/internal/lab/sim"
	"github.com/canwarden/canwarden/internal/pipeline/engine"
	"github.com/canwarden/canwarden/internal/pipeline/model"
)

const s, ms = time.Second, time.Millisecond

func each(drive rig.Traffic, change func(f *can.Frame)) rig.Traffic {
	return drive.Edit(0, time.Hour, func(f *can.Frame) bool { change(f); return true })
}

func on(bus string, drive rig.Traffic) rig.Traffic {
	return each(drive, func(f *can.Frame) { f.Bus = bus })
}

// otherCar uses other IDs, save a few that it sends with other lengths.
func otherCar(seed uint64, length time.Duration) rig.Traffic {
	return each(sim.Drive(seed, length), func(f *can.Frame) {
		if f.ID > 0x100 {
			f.ID++
		} else {
			f.Len--
		}
	})
}

func learn(t *testing.T, drives ...[]can.Frame) *model.Model {
	return rig.Learn(t, model.Options{Detectors: []string{"timing", "presence"}}, drives...)
}

func watch(m *model.Model, live bool, frames []can.Frame) (engine.Totals, []string, error) {
	var warnings []string
	monitor := engine.New(m, engine.Options{Source: "log", Live: live, Warn: func(text string) { warnings = append(warnings, text) }})
	for i := range frames {
		if err := monitor.Observe(&frames[i]); err != nil {
			return monitor.Totals(), warnings, err
		}
	}
	err := monitor.Close()
	return monitor.Totals(), warnings, err
}

func TestTheVehicleIsRecognised(t *testing.T) {
	clean := rig.Traffic(sim.Drive(2, 12*s))
	injected := clean.Echo(0x1A0, 5*s, 6*s, ms, nil)
	rig.Expect(t, learn(t, sim.Drive(1, 30*s)),
		rig.Case{Name: "under another name", Traffic: on("1", injected), Want: []string{"alert injection 1A0"}},
		rig.Case{Name: "in a moment of traffic", Traffic: clean[:12]},
		rig.Case{
			Name:    "under a fuzzer from the first frame",
			Traffic: clean.Send(0, 500*time.Microsecond, 8000, func(i int) (can.ID, []byte) { return can.ID(i * 389 % 2048), []byte{0xA0, 1, 2} }),
			Want:    []string{"alert fuzzing"},
		},
		rig.Case{
			Name:    "after a flood on the sleeping bus",
			Traffic: clean.Send(-4*s, ms, 4000, func(int) (can.ID, []byte) { return 0, []byte{0xFF} }), Want: []string{"alert flood 000"},
		},
		rig.Case{
			Name:    "where joined logs rename the bus",
			Traffic: slices.Concat(clean, on("vcan0", each(injected, func(f *can.Frame) { f.Time += int64(time.Hour) }))), Want: []string{"alert injection 1A0"},
		},
	)
}

func TestAHalfAwakeVehicleIsRecognised(t *testing.T) {
	bodyAlone := rig.Traffic(sim.Drive(2, 12*s)).Edit(0, 13*s, func(f *can.Frame) bool { return f.ID >= 0x320 })
	if totals, _, err := watch(learn(t, sim.Drive(1, 30*s)), false, bodyAlone); err != nil || totals.Unjudged > 0 || totals.Alerts > 0 {
		t.Errorf("error %v, totals %+v", err, totals)
	}
}

func TestAnotherVehicleIsOneError(t *testing.T) {
	m := learn(t, sim.Drive(1, 30*s))
	for name, frames := range map[string]rig.Traffic{
		"with some IDs in common": otherCar(2, 20*s),
		"with none":               each(sim.Drive(2, 20*s), func(f *can.Frame) { f.ID = can.ExtendedID(f.ID.Number()) }),
	} {
		totals, _, err := watch(m, false, frames)
		if _, foreign := errors.AsType[*engine.ForeignError](err); !foreign || totals.Alerts+totals.Notices > 0 {
			t.Errorf("%s: error %v, totals %+v", name, err, totals)
		}
		totals, warnings, err := watch(m, true, frames)
		if err != nil || totals.Unjudged > 0 || len(warnings) != 1 {
			t.Errorf("%s, live: error %v, totals %+v, warnings %q", name, err, totals, warnings)
		}
	}
}

func TestAMatchIsFinal(t *testing.T) {
	frames := slices.Concat(sim.Drive(2, 2*s), each(otherCar(2, 20*s), func(f *can.Frame) { f.Time += int64(2 * s) }))
	if totals, _, err := watch(learn(t, sim.Drive(1, 30*s)), false, frames); err != nil || totals.Unjudged > 0 || totals.Alerts+totals.Notices == 0 {
		t.Errorf("error %v, totals %+v", err, totals)
	}
}

func TestSeveralBuses(t *testing.T) {
	both := func(car, other string, seed uint64) rig.Traffic {
		return slices.Concat(on(car, sim.Drive(seed, 20*s)), on(other, otherCar(seed, 20*s))).Sorted()
	}
	swapped := both("can1", "can0", 2).Echo(0x1A1, 5*s, 6*s, ms, nil)
	m := learn(t, both("can0", "can1", 1), both("2", "1", 3))
	if found := rig.Alerts(t, m, swapped); len(m.Catalog.Buses) != 2 || len(found) != 1 || found[0].Bus != "can0" {
		t.Errorf("buses %v give %+v", m.Catalog.Buses, found)
	}
	totals, warnings, err := watch(learn(t, sim.Drive(1, 30*s)), false, swapped)
	if err != nil || totals.Alerts > 0 || totals.Unjudged == 0 || len(warnings) != 1 || !strings.Contains(warnings[0], "bus can0 is not one that the model knows") {
		t.Errorf("error %v, totals %+v, warnings %q", err, totals, warnings)
	}
}

func TestTimeJumps(t *testing.T) {
	m, clean := learn(t, sim.Drive(1, 30*s)), rig.Traffic(sim.Drive(2, 3*s))
	later := each(clean, func(f *can.Frame) { f.Time += int64(30 * 365 * 24 * time.Hour) })
	if totals, _, err := watch(m, false, slices.Concat(clean, later, clean)); err != nil || totals.Jumps != 2 || totals.Alerts+totals.Notices > 0 {
		t.Errorf("error %v, totals %+v", err, totals)
	}
	if _, _, err := watch(m, false, []can.Frame{{Time: -1 << 62}}); err == nil {
		t.Error("a time out of range was taken")
	}
}

func TestEachIncidentOffersAnIgnoreThatHidesIt(t *testing.T) {
	m := learn(t, sim.Drive(1, 60*s))
	attacked := rig.Traffic(sim.Drive(2, 30*s)).
		Echo(0x0D4, 5*s, 6*s, ms, func(payload []byte) { payload[0] ^= 0x40 }).
		Silence(12*s, 15*s, 0x0D0).
		Send(22*s, ms/2, 2000, func(int) (can.ID, []byte) { return 0, []byte{0} })
	alerts := rig.Alerts(t, m, attacked)
	if len(alerts) < 3 {
		t.Fatalf("alerts %v", alerts)
	}
	for _, alert := range alerts {
		for suffix, notices := range map[string]int{"": 0, "as=notice": 1} {
			quieter, err := m.WithIgnores(alert.Ignore + " " + suffix)
			if err != nil {
				t.Fatal(err)
			}
			left := map[detector.Severity]int{}
			for _, in := range rig.Run(t, quieter, engine.Options{}, attacked) {
				if in.Severity == detector.Alert || in.Kind == alert.Kind {
					left[in.Severity]++
				}
			}
			if left[detector.Alert] != len(alerts)-1 || left[detector.Notice] != notices {
				t.Errorf("%q leaves %v of %d alerts", alert.Ignore+" "+suffix, left, len(alerts))
			}
		}
	}
}
