package sim

import (
	"math"
	"slices"
	"testing"
	"time"

	"github.com/canwarden/canwarden/can"
	"github.com/canwarden/canwarden/internal/lab/wire"
	"github.com/canwarden/canwarden/internal/vehicle/signal"
)

func TestSeedDecidesTheDrive(t *testing.T) {
	short, long := Drive(1, 2*time.Second), Drive(1, 4*time.Second)
	if !slices.Equal(short, long[:len(short)]) {
		t.Error("a longer drive does not begin with the shorter one")
	}
	if slices.Equal(short[:100], Drive(2, time.Second)[:100]) {
		t.Error("two seeds give one drive")
	}
}

func TestSignalsFitAndDoNotOverlap(t *testing.T) {
	names := map[string]bool{}
	for _, m := range Messages() {
		var used [pages]signal.Mask
		for _, s := range m.Signals {
			if names[s.Name] || s.End() > m.Len {
				t.Errorf("%s is repeated or does not fit", s.Name)
			}
			names[s.Name] = true
			for page := range used {
				if s.In([]byte{byte(page), 7: 0}) {
					if used[page].Overlaps(s.Mask()) {
						t.Errorf("%s overlaps another signal", s.Name)
					}
					used[page].Add(s.Mask())
				}
			}
		}
	}
}

func TestBusCarriesOneFrameAtATimeOnSchedule(t *testing.T) {
	frames, counts := Drive(3, time.Minute), map[can.ID]int{}
	for i := range frames {
		counts[frames[i].ID]++
		if i > 0 && frames[i].Time-frames[i-1].Time < wire.Duration(&frames[i], Bitrate) {
			t.Fatalf("frame %d overlaps the one before", i)
		}
	}
	for _, m := range Messages() {
		if m.Period == 0 {
			if counts[m.ID] < 3 || counts[m.ID] > 100 {
				t.Errorf("%s has %d events in a minute", m.Name, counts[m.ID])
			}
		} else if want := int(time.Minute / m.Period); max(counts[m.ID]-want, want-counts[m.ID]) > 1 {
			t.Errorf("%s has %d frames, want %d", m.Name, counts[m.ID], want)
		}
	}
}

func TestEveryDriveIsExercisedAndConsistent(t *testing.T) {
	layout := map[can.ID]Message{}
	for _, m := range Messages() {
		layout[m.ID] = m
	}
	for seed := range uint64(5) {
		now, low, high := map[string]float64{}, map[string]float64{}, map[string]float64{}
		for f := range Frames(seed, 75*time.Second) {
			for _, s := range layout[f.ID].Signals {
				if !s.Verify(f.Payload()) {
					t.Fatalf("seed %d: %s breaks its own rule", seed, s.Name)
				}
				if s.In(f.Payload()) {
					v := s.Physical(s.Raw(f.Payload()))
					now[s.Name], low[s.Name], high[s.Name] = v, min(low[s.Name], v), max(high[s.Name], v)
				}
			}
			if off := (now["WheelRearLeft"]+now["WheelRearRight"])/2 - now["VehicleSpeed"]; math.Abs(off) > 0.6 {
				t.Fatalf("seed %d: the wheels are %.2f km/h off the vehicle's speed", seed, off)
			}
			if off := now["YawRate"]/degrees*now["VehicleSpeed"]/3.6 - now["LateralAcceleration"]; math.Abs(off) > 0.3 {
				t.Fatalf("seed %d: yaw and lateral acceleration are %.2f m/s² apart", seed, off)
			}
		}
		for name, least := range map[string]float64{"VehicleSpeed": 80, "Gear": 4, "EngineSpeed": 2500, "SteeringAngle": 10, "BrakePressure": 10} {
			if high[name] < least {
				t.Errorf("seed %d: %s reaches only %v", seed, name, high[name])
			}
		}
		if low["SteeringAngle"] > -10 || high["EngineSpeed"] > 6000 || high["LateralAcceleration"] > 6 {
			t.Errorf("seed %d: implausible drive: from %v to %v", seed, low, high)
		}
	}
}

func TestCRCIsThatOfJ1850(t *testing.T) {
	if got := crc8([]byte("123456789")); got != 0x4B {
		t.Errorf("check value is %02X, want 4B", got)
	}
}

func BenchmarkMinute(b *testing.B) {
	for b.Loop() {
		Drive(1, time.Minute)
	}
}
