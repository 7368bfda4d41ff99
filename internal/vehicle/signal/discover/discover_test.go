package discover

import (
	"math/rand/v2"
	"reflect"
	"testing"
	"time"

	"github.com/canwarden/canwarden/can"
	"github.com/canwarden/canwarden/internal/lab/sim"
	"github.com/canwarden/canwarden/internal/vehicle/signal"
	"github.com/canwarden/canwarden/internal/vehicle/trainset"
)

func TestFindsBoundariesOrderAndSign(t *testing.T) {
	type value struct {
		field     signal.Field
		low, high float64
	}
	for name, values := range map[string][]value{
		"little-endian words": {{little(0, 16), 0, 9000}, {signed(little(16, 16)), -3000, 3000}},
		"big-endian words":    {{big(7, 16), 0, 9000}, {signed(big(23, 16)), -300, 200}},
		"packed":              {{big(7, 13), 0, 3000}, {big(10, 13), 0, 3000}, {signed(big(29, 11)), -900, 900}},
		"both orders":         {{big(7, 16), 0, 9000}, {little(16, 16), 0, 9000}},
		"offset binary":       {{little(0, 16), 32000, 33500}, {little(16, 8), 10, 200}},
		"far into CAN FD":     {{little(400, 16), 0, 9000}, {signed(little(416, 12)), -999, 999}},
	} {
		t.Run(name, func(t *testing.T) {
			var waves []func(int) uint64
			for n, v := range values {
				waves = append(waves, wave(uint64(n), v.low, v.high))
			}
			found := Message(testID, record(6000, values[len(values)-1].field.End(), func(i int, data []byte) {
				for n, v := range values {
					v.field.Put(data, waves[n](i))
				}
			}), nil)
			for _, v := range values {
				expect(t, found, v.field, signal.KindPhysical)
			}
		})
	}
}

func TestBytesThatMoveTogetherStayApart(t *testing.T) {
	pedal := wave(1, 0, 250)
	found := Message(testID, record(6000, 2, func(i int, data []byte) {
		data[0] = byte(pedal(i))
		data[1] = data[0]
	}), nil)
	expect(t, found, little(0, 8), signal.KindPhysical)
	expect(t, found, little(8, 8), signal.KindPhysical)
}

func TestValueGetsRestingBitsButNotFlags(t *testing.T) {
	speed := wave(1, 0, 2500)
	found := Message(testID, record(6000, 2, func(i int, data []byte) {
		little(0, 14).Put(data, speed(i))
		little(14, 1).Put(data, uint64(i/1700))
	}), nil)
	expect(t, found, little(0, 14), signal.KindPhysical)
	expect(t, found, little(14, 1), signal.KindState)
	expect(t, found, little(15, 1), signal.KindConstant)
}

func TestHighBitThatDiffersOnlyBetweenDrives(t *testing.T) {
	town, motorway := wave(1, 0, 1500), wave(2, 2100, 2200)
	tracks := append(
		record(3000, 2, func(i int, data []byte) { little(0, 16).Put(data, town(i)) }),
		record(3000, 2, func(i int, data []byte) { little(0, 16).Put(data, motorway(i)) })...)
	expect(t, Message(testID, tracks, nil), little(0, 16), signal.KindPhysical)
}

func TestOrderIsGuessedFromTheRoomToGrow(t *testing.T) {
	crawl := wave(1, 20, 200)
	for at, want := range []signal.Field{little(0, 16), big(7, 16)} {
		expect(t, Message(testID, record(3000, 4, func(i int, data []byte) { data[at] = byte(crawl(i)) }), nil), want, signal.KindPhysical)
	}
}

func TestValuesAllAlongALongPayload(t *testing.T) {
	var waves []func(int) uint64
	for n := range uint64(42) {
		waves = append(waves, wave(n, 0, 4000))
	}
	found := Message(testID, record(3000, 64, func(i int, data []byte) {
		for n, value := range waves {
			big(12*n^7, 12).Put(data, value(i))
		}
	}), nil)
	for n := range waves {
		expect(t, found, big(12*n^7, 12), signal.KindPhysical)
	}
}

func TestCounters(t *testing.T) {
	for name, c := range map[string]struct {
		field signal.Field
		rule  signal.Counter
	}{
		"nibble":        {little(12, 4), signal.Counter{Count: 16, Step: 1}},
		"fifteen":       {little(8, 4), signal.Counter{Count: 15, Step: 1}},
		"one to three":  {little(3, 2), signal.Counter{Min: 1, Count: 3, Step: 1}},
		"downwards":     {little(0, 4), signal.Counter{Count: 16, Step: 15}},
		"by five":       {little(8, 8), signal.Counter{Count: 256, Step: 5}},
		"across a byte": {big(1, 4), signal.Counter{Count: 16, Step: 1}},
	} {
		t.Run(name, func(t *testing.T) {
			track, value := &trainset.Track{}, c.rule.Min
			rng := rand.New(rand.NewPCG(1, 2))
			for i := range 3000 {
				data := make([]byte, 2)
				c.field.Put(data, value)
				if value = c.rule.Next(value); rng.IntN(10) > 0 { // the logger drops the rest
					track.Append(int64(i)*period, data)
				}
			}
			s := expect(t, Message(testID, []*trainset.Track{track}, nil), c.field, signal.KindCounter)
			if s.Counter == nil || *s.Counter != c.rule {
				t.Errorf("rule is %+v, want %+v", s.Counter, c.rule)
			}
		})
	}
}

func TestPulseCountIsPhysicalAndClockIsNot(t *testing.T) {
	speed, distance := wave(1, 0, 900), uint64(0)
	found := Message(testID, record(9000, 2, func(i int, data []byte) {
		distance += speed(i)
		data[0], data[1] = byte(distance/300), byte(i/10)
	}), nil)
	expect(t, found, little(0, 8), signal.KindPhysical)
	if clock := expect(t, found, little(8, 8), signal.KindCounter); clock.Counter != nil {
		t.Errorf("a clock that is slower than its message has the rule %+v", clock.Counter)
	}
}

func multiplexed(frames int) []*trainset.Track {
	first, second, common := wave(1, 0, 9000), wave(2, 20000, 30000), wave(3, 0, 9000)
	return record(frames, 6, func(i int, data []byte) {
		data[0] = byte(i % 3)
		little(32, 16).Put(data, common(i))
		switch i % 3 {
		case 0:
			little(8, 16).Put(data, first(i))
		case 1:
			little(16, 16).Put(data, second(i))
		default:
			copy(data[1:], "VIN")
		}
	})
}

func TestMultiplexer(t *testing.T) {
	found := Message(testID, multiplexed(9000), nil)
	selector := expect(t, found, little(0, 2), signal.KindMultiplexer)
	for page, field := range []signal.Field{little(8, 16), little(16, 16)} {
		want := []signal.Condition{{Field: selector.Field, Ranges: [][2]uint64{{uint64(page), uint64(page)}}}}
		if s := expect(t, found, field, signal.KindPhysical); !reflect.DeepEqual(s.When, want) {
			t.Errorf("%v is there when %v, want %v", field, s.When, want)
		}
	}
	if s := expect(t, found, little(32, 16), signal.KindPhysical); s.When != nil {
		t.Errorf("the common signal is there only when %v", s.When)
	}
}

func TestValueWithCounterAddedIsNoMultiplexer(t *testing.T) {
	found := Message(testID, record(3000, 5, func(i int, data []byte) {
		data[0] = byte(i % 4)
		big(31, 16).Put(data, uint64(-(i % 4)))
	}), nil)
	expect(t, found, little(0, 2), signal.KindCounter)
	for _, s := range found[1:] {
		if s.Counter != nil || s.When != nil {
			t.Errorf("%v has a rule that the first change of the value will break", s.Field)
		}
	}
}

func TestKnownSignalsComeFirstAndGapsAreFilled(t *testing.T) {
	page := []signal.Condition{{Field: little(0, 8), Ranges: [][2]uint64{{0, 0}}}}
	known := []signal.Signal{
		{Field: little(8, 16), Name: "Speed", Factor: 0.01, When: page},
		{Field: little(0, 8), Name: "Page", Factor: 1},
		{Field: little(56, 8), Name: "PastTheEnd", Factor: 1},
	}
	found := Message(testID, multiplexed(9000), known)
	for i, kind := range []signal.Kind{signal.KindPhysical, signal.KindMultiplexer, signal.KindConstant} {
		if found[i].Name != known[i].Name || found[i].Kind != kind || known[i].Kind != "" {
			t.Errorf("signal %d is %q of kind %q, want %q of kind %q", i, found[i].Name, found[i].Kind, known[i].Name, kind)
		}
	}
	if s := expect(t, found, little(16, 16), signal.KindPhysical); len(s.When) != 1 || s.When[0].Ranges[0][0] != 1 {
		t.Errorf("the second page's value is there when %v", s.When)
	}
	if again := Message(testID, multiplexed(9000), found); !reflect.DeepEqual(again, found) {
		t.Errorf("knowing all %d signals gives %d", len(found), len(again))
	}
}

func TestKnownSignalGetsTheSignThatItsDBCForgot(t *testing.T) {
	torque := wave(1, -500, 500)
	tracks := record(6000, 2, func(i int, data []byte) { little(0, 12).Put(data, torque(i)) })
	expect(t, Message(testID, tracks, []signal.Signal{{Field: little(0, 12), Factor: 1}}), signed(little(0, 12)), signal.KindPhysical)
}

func TestSimulatedCar(t *testing.T) {
	tracks := map[can.ID]*trainset.Track{}
	for f := range sim.Frames(1, 150*time.Second) {
		if tracks[f.ID] == nil {
			tracks[f.ID] = &trainset.Track{}
		}
		tracks[f.ID].Append(f.Time, f.Payload())
	}
	for _, message := range sim.Messages() {
		found := Message(message.ID, []*trainset.Track{tracks[message.ID]}, nil)
		for _, want := range message.Signals {
			if message.Period > 100_000_000 || want.Kind == signal.KindState || want.When != nil {
				continue
			}
			ok := false
			for _, s := range found {
				ok = ok || s.Kind == want.Kind && s.Bit(0) == want.Bit(0) && s.Signed == want.Signed
			}
			if !ok {
				t.Errorf("%v: %s is not found", message.ID, want.Name)
			}
		}
	}
}

// FuzzMessage checks that each bit of each frame is in exactly one signal, whatever the traffic.
func FuzzMessage(f *testing.F) {
	f.Add(uint64(0), uint8(8), []byte{})
	rng := rand.New(rand.NewPCG(3, 4))
	for seed := range uint64(150) {
		habits := make([]byte, 1+rng.IntN(12))
		for i := range habits {
			habits[i] = byte(rng.Uint32())
		}
		f.Add(seed, uint8(rng.Uint32()), habits)
	}
	f.Fuzz(func(t *testing.T, seed uint64, frames uint8, habits []byte) {
		track := oddTraffic(seed, int(frames), habits[:min(len(habits), can.MaxLen)])
		found := Message(testID, []*trainset.Track{track}, nil)
		for i := range track.Len() {
			var covered signal.Mask
			for _, s := range found {
				if !s.Valid() || s.Checksum != nil && !s.Checksum.Valid() || s.Counter != nil && !s.Counter.Valid() {
					t.Fatalf("%+v is not valid", s)
				}
				if s.In(track.Payload(i)) {
					if covered.Overlaps(s.Mask()) {
						t.Fatalf("%+v overlaps another signal", s)
					}
					covered.Add(s.Mask())
				}
			}
			if covered.Count() != 8*len(track.Payload(i)) {
				t.Fatalf("signals cover %d bits of % X: %+v", covered.Count(), track.Payload(i), found)
			}
		}
	})
}

// oddTraffic gives each byte a habit, and some messages varying lengths.
func oddTraffic(seed uint64, frames int, habits []byte) *trainset.Track {
	rng, track := rand.New(rand.NewPCG(seed, 5)), &trainset.Track{}
	data := make([]byte, len(habits))
	for i := range frames {
		for at, habit := range habits {
			data[at] = [...]byte{habit, byte(i), byte(rng.Uint32()), data[at] + byte(rng.IntN(3)), byte(i%3) * habit, byte(i/9) & habit}[habit%6]
		}
		length := len(data)
		if seed%3 == 0 && rng.IntN(4) == 0 {
			length = rng.IntN(length + 1)
		}
		track.Append(int64(i)*period, data[:length])
	}
	return track
}

func BenchmarkMessage(b *testing.B) {
	tracks := multiplexed(60_000)
	for b.Loop() {
		Message(testID, tracks, nil)
	}
}
