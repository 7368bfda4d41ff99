package timing_test

import (
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/canwarden/canwarden/can"
	"github.com/canwarden/canwarden/internal/lab/rig"
	"github.com/canwarden/canwarden/internal/lab/sim"
	"github.com/canwarden/canwarden/internal/pipeline/engine"
	"github.com/canwarden/canwarden/internal/pipeline/model"
)

const s, ms = time.Second, time.Millisecond

const fast, slow = can.ID(0x1A0), can.ID(0x123)

// drive is the simulated car, with a 100 ms message that has a flag and nothing else.
func drive(seed uint64, length time.Duration) rig.Traffic {
	return rig.Traffic(sim.Drive(seed, length)).Send(3*ms, 100*ms, int(length/(100*ms)), rig.Repeat(slow, 0, 7))
}

func learn(t *testing.T, drives ...[]can.Frame) *model.Model {
	return rig.Learn(t, model.Options{Detectors: []string{"timing"}}, drives...)
}

func restamp(drive rig.Traffic, start, end time.Duration, stamp func(int64) int64) rig.Traffic {
	return drive.Edit(start, end, func(f *can.Frame) bool { f.Time = stamp(f.Time); return true })
}

// otherValue and otherFlag make a copy that the next real frame contradicts.
func otherValue(payload []byte) { payload[0] ^= 0x80 }
func otherFlag(payload []byte)  { payload[0] = 1 }

func TestExtraFramesAreCaught(t *testing.T) {
	clean := drive(2, 20*s)
	rig.Expect(t, learn(t, drive(1, 60*s)),
		rig.Case{Name: "one early in the period", Traffic: clean.Echo(fast, 5*s, 5*s+20*ms, 2*ms, otherValue), Want: []string{"alert injection 1A0"}},
		rig.Case{Name: "one late in the period", Traffic: clean.Echo(fast, 5*s, 5*s+20*ms, 16*ms, otherValue), Want: []string{"alert injection 1A0"}},
		rig.Case{Name: "a flag that flaps on a slow message", Traffic: clean.Echo(slow, 5*s, 6*s, ms, otherFlag), Want: []string{"alert injection 123"}},
		rig.Case{Name: "copies of a fast message", Traffic: clean.Echo(fast, 5*s, 5*s+200*ms, 10*ms, nil), Want: []string{"alert injection 1A0"}},
		rig.Case{Name: "after frames were lost", Traffic: clean.Silence(4*s, 4*s+200*ms, fast).Echo(fast, 6*s, 6*s+20*ms, 9*ms, otherValue), Want: []string{"alert injection 1A0"}},
		rig.Case{
			Name: "two IDs at once", Traffic: clean.Echo(fast, 5*s, 8*s, ms, nil).Echo(0x0D4, 6*s, 9*s, ms, nil),
			Want: []string{"alert injection 1A0", "alert injection 0D4"},
		},
		rig.Case{
			Name:    "a burst on an ID without a rhythm",
			Traffic: clean.Send(5*s, 2*ms, 1000, rig.Repeat(0x470, 0, 0)), Want: []string{"alert injection 470"},
		},
	)
}

func TestEventsAndLoggerFaultsAreQuiet(t *testing.T) {
	clean := drive(2, 20*s)
	event := clean.Edit(5*s+20*ms, 20*s, func(f *can.Frame) bool {
		if f.ID == slow {
			f.Data[0] = 1
		}
		return true
	}).Send(5*s+20*ms, 20*ms, 4, rig.Repeat(slow, 1, 7))
	rig.Expect(t, learn(t, drive(1, 60*s)),
		rig.Case{Name: "another drive", Traffic: clean},
		rig.Case{Name: "an event that is repeated", Traffic: event},
		rig.Case{Name: "a line that the logger doubled", Traffic: clean.Echo(fast, 5*s, 5*s+20*ms, 0, nil)},
		rig.Case{Name: "one identical copy", Traffic: clean.Echo(fast, 5*s, 5*s+20*ms, 9*ms, nil)},
		rig.Case{Name: "copies of a slow message", Traffic: clean.Echo(slow, 5*s, 5*s+400*ms, 50*ms, nil)},
		rig.Case{Name: "a hole", Traffic: clean.Silence(5*s, 5700*ms)},
		rig.Case{Name: "a logger that stalls and catches up", Traffic: restamp(clean, 5*s, 5900*ms, func(int64) int64 { return clean.At(5900 * ms) })},
		rig.Case{Name: "a clock that steps back a little", Traffic: restamp(clean, 5*s, 21*s, func(t int64) int64 { return t - int64(35*ms) })},
		rig.Case{Name: "logs joined", Traffic: slices.Concat(clean, clean)},
		rig.Case{Name: "clocks that run fast", Traffic: restamp(clean, 0, 21*s, func(t int64) int64 { return t - (t-clean.At(0))/500 })},
	)
}

func TestCoarseStampsAreQuietAndStillShowAnInjection(t *testing.T) {
	coarse := func(drive rig.Traffic) rig.Traffic {
		return restamp(drive, 0, time.Hour, func(t int64) int64 { return t - t%int64(16*ms) })
	}
	clean := drive(2, 60*s)
	rig.Expect(t, learn(t, coarse(drive(1, 30*s))),
		rig.Case{Name: "clean", Traffic: coarse(clean)},
		rig.Case{Name: "injected", Traffic: coarse(clean.Echo(0x0C0, 5*s, 6*s, ms, nil)), Want: []string{"alert injection 0C0"}},
	)
}

func TestLearningWarnsOfScatteredExtras(t *testing.T) {
	attacked := drive(1, 30*s)
	for i, id := range []can.ID{0x080, 0x0C0, 0x0D0, 0x0D4, 0x0F0, 0x130, 0x150} {
		at := time.Duration(5+i) * s
		attacked = attacked.Echo(id, at, at+20*ms, ms, nil)
	}
	var warnings string
	rig.Learn(t, model.Options{Detectors: []string{"timing"}, Warn: func(text string) { warnings += text }}, attacked)
	if !strings.Contains(warnings, "7 of 11 fast messages had extra frames") {
		t.Errorf("warnings %q", warnings)
	}
}

func TestIncidentCountsTheExtraFrames(t *testing.T) {
	attacked := drive(2, 10*s).Echo(fast, 5*s, 5600*ms, 10*ms, otherValue)
	found := rig.Run(t, learn(t, drive(1, 30*s)), engine.Options{}, attacked)
	if len(found) != 1 || found[0].Summary != "30 extra frames: every 10.0 ms instead of every 20.0 ms" {
		t.Fatalf("got %+v", found)
	}
	if delay := time.Duration(int64(found[0].Raised) - attacked.At(5*s)); delay > 45*ms {
		t.Errorf("raised after %v", delay)
	}
}

func TestIDSeenOnceCannotFlood(t *testing.T) {
	const rare = can.ID(0x345)
	m := rig.Learn(t, model.Options{Detectors: []string{"timing", "presence"}}, drive(1, 30*s).Send(9*s, 0, 1, rig.Repeat(rare, 0xA0, 1)))
	for _, rate := range []int{100, 1000} {
		found := rig.Alerts(t, m, drive(2, 20*s).Send(5*s, s/time.Duration(rate), 10*rate, rig.Repeat(rare, 0xA0, 1)))
		if len(found) != 1 || found[0].IDs[0] != rare || found[0].Frames < 9*rate {
			t.Errorf("%d frames a second give %+v", rate, found)
		}
	}
}

func TestIncidentIsThinAfterFewFrames(t *testing.T) {
	attacked := drive(2, 10*s).Echo(slow, 5*s, 8*s, ms, otherFlag)
	for learned, want := range map[time.Duration]bool{10 * s: true, 40 * s: false} {
		found := rig.Alerts(t, learn(t, drive(1, learned)), attacked)
		if len(found) != 1 || found[0].Thin != want || found[0].Evidence[0].Thin != want {
			t.Errorf("after %v, want one alert with Thin %v: %+v", learned, want, found)
		}
	}
}

// boat sends a fast packet of NMEA 2000 ten times a second, among messages of one frame.
func boat(length time.Duration, framesOf func(packet int) int) rig.Traffic {
	id, packets := can.ExtendedID, int(length/(100*ms))
	traffic := rig.Traffic{{Time: 1e9, Bus: "can0", ID: id(0x09F11202), Len: 8}}
	traffic = traffic.Send(20*ms, 20*ms, 5*packets, rig.Repeat(id(0x09F11202), make([]byte, 8)...))
	for packet := range packets {
		frames := framesOf(packet)
		traffic = traffic.Send(time.Duration(packet)*100*ms+3*ms, ms, frames, func(i int) (can.ID, []byte) {
			payload := slices.Repeat([]byte{byte(37*i + packet/9)}, 8)
			payload[0] = byte(packet<<5 | i)
			if i == 0 {
				payload[1] = byte(7*frames - 1)
			}
			return id(0x0DF80503), payload
		})
	}
	return traffic
}

func TestFastPacketsAreQuiet(t *testing.T) {
	seven := func(int) int { return 7 }
	rig.Expect(t, rig.Learn(t, model.Options{}, boat(30*s, seven)),
		rig.Case{Name: "as learned", Traffic: boat(10*s, seven)},
		rig.Case{Name: "other lengths", Traffic: boat(10*s, func(packet int) int { return 3 + packet/10 })},
		rig.Case{Name: "lost frames", Traffic: boat(10*s, seven).Edit(s, 10*s, func(f *can.Frame) bool { return f.Time/1e6%23 != 0 })},
		rig.Case{
			Name:    "a flood is still seen",
			Traffic: boat(10*s, seven).Send(5*s, ms, 3000, rig.Repeat(can.ExtendedID(0x0DF80503), 0x21, 0, 0, 0, 0, 0, 0, 0)), Want: []string{"alert flood 0DF80503"},
		},
	)
}

func TestExtraFramesOfTheRealSenderAreNoAlert(t *testing.T) {
	clean := drive(2, 20*s)
	m := learn(t, drive(1, 60*s))
	sparse := clean
	for at := 5 * s; at < 15*s; at += 200 * ms {
		sparse = sparse.Echo(fast, at, at+20*ms, 9*ms, nil)
	}
	rig.Expect(t, m,
		rig.Case{Name: "a second trigger that adds a frame now and then", Traffic: sparse},
		rig.Case{Name: "twice the pace from the start", Traffic: clean.Echo(fast, 0, 20*s, 10*ms, nil), Want: []string{"notice injection 1A0"}},
		rig.Case{Name: "contradictions from the start", Traffic: clean.Echo(fast, 0, 20*s, 10*ms, otherValue), Want: []string{"alert injection 1A0"}},
	)
}

func TestACounterThatRunsWithTheSendersTaskIsOneSender(t *testing.T) {
	const id = can.ID(0x124)
	// The task counts every 50 ms, and sends in every fourth turn, or when its flag changes.
	task := func(drive rig.Traffic, length time.Duration, flag func(turn int) byte) rig.Traffic {
		turn := -1
		return drive.Send(4*ms, 50*ms, int(length/(50*ms)), func(i int) (can.ID, []byte) {
			return id, []byte{byte(i % 16), flag(i)}
		}).Edit(0, length, func(f *can.Frame) bool {
			if f.ID != id {
				return true
			}
			turn++
			return turn%4 == 0 || flag(turn) != flag(turn-1)
		})
	}
	steady := func(int) byte { return 0 }
	busy := func(turn int) byte { return byte(min(turn/100, turn%4, 1)) }
	rig.Expect(t, learn(t, task(drive(1, 60*s), 60*s, steady)),
		rig.Case{Name: "a flag that changes in every period", Traffic: task(drive(2, 20*s), 20*s, busy)},
		rig.Case{
			Name:    "a second sender that sets the flag",
			Traffic: task(drive(2, 20*s), 20*s, steady).Echo(id, 5*s, 15*s, 10*ms, func(payload []byte) { payload[1] = 1 }),
			Want:    []string{"alert injection 124"},
		},
	)
}
