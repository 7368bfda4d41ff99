package slcan

import (
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/canwarden/canwarden/can"
)

const ms = int64(time.Millisecond)

func TestParse(t *testing.T) {
	for line, want := range map[string]string{
		"t1232AABB": "123 0 2 AABB -1", "t1232aabbEA5F": "123 0 2 AABB 59999", "t7FF0": "7FF 0 0  -1",
		"T18FEF1001FF": "18FEF100 0 1 FF -1", "r1238": "123 1 8  -1", "R0000012330010": "00000123 1 3  16",
		"r12380000000000000000": "123 1 8  -1", "R00000123100": "00000123 1 1  -1", "r12320000": "123 1 2  -1", "r123800": "",
		"t123F" + strings.Repeat("11", 8):  "123 0 8 1111111111111111 -1",
		"b1239" + strings.Repeat("22", 12): "123 12 12 222222222222222222222222 -1",
		"":                                 "", "z": "", "t12": "", "t1232AA": "", "t1231GG": "", "t8000": "", "TFFFFFFFF0": "", "t1230123": "", "t1230+123": "",
	} {
		var f can.Frame
		got := ""
		if stamp, ok := parse([]byte(line), &f); ok {
			got = fmt.Sprintf("%v %d %d %X %d", f.ID, f.Flags, f.Len, f.Payload(), stamp)
		}
		if got != want {
			t.Errorf("%q gave %q, want %q", line, got, want)
		}
	}
}

func FuzzParse(f *testing.F) {
	f.Add([]byte("T18FEF1002AABB1234"))
	f.Fuzz(func(t *testing.T, line []byte) {
		var first, again can.Frame
		if _, ok := parse(line, &first); ok && first.Flags == 0 {
			if _, ok := parse([]byte(format(&first)), &again); !ok || again != first {
				t.Errorf("%+v came back as %+v", first, again)
			}
		}
	})
}

func TestStampsKeepTheRhythmThroughBunchesWrapsAndDrift(t *testing.T) {
	for _, drift := range []float64{-200e-6, 0, 200e-6} {
		var clock stampClock
		for sent := int64(0); sent < 600_000*ms; sent += 10 * ms {
			arrival := (sent/(16*ms) + 1) * 16 * ms
			placed := clock.place(int(float64(sent/ms)*(1+drift))%stampRange, arrival, false)
			if off := placed - sent; placed > arrival || sent > 200*ms && (off < 0 || off > 4*ms) {
				t.Fatalf("drift %v: the frame of %d ms is off by %d", drift, sent/ms, off)
			}
		}
	}
}

func TestLateFramesKeepTheirTimeUnlessTheAdaptersClockIsOff(t *testing.T) {
	var clock stampClock
	for i, frame := range []struct {
		stamp         int
		arrival, want int64
		stale         bool
	}{
		{0, 1000, 1000, false}, {10, 1300, 1010, true}, {310, 1310, 1310, false}, // a stall
		{320, 1720, 1320, false}, {420, 1820, 1820, false}, // the adapter's clock slipped
		{430, 121_830, 121_830, false}, // two minutes of sleep
	} {
		if got := clock.place(frame.stamp, frame.arrival*ms, frame.stale) / ms; got != frame.want {
			t.Errorf("frame %d is placed at %d, want %d", i, got, frame.want)
		}
	}
}

func TestOnlyAPileAfterAStallIsStale(t *testing.T) {
	var b backlog
	for i, read := range []struct {
		lines int
		at    int64
		stale bool
	}{{3, 1000, false}, {70, 1016, false}, {180, 1400, true}, {90, 1401, true}, {2, 1402, false}, {70, 1418, false}, {1, 9000, false}} {
		if b.stale(read.lines, read.at*ms) != read.stale {
			t.Errorf("read %d", i)
		}
	}
}
