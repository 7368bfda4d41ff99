package sender

import (
	"context"
	"errors"
	"fmt"
	"math"
	"math/rand/v2"
	"reflect"
	"slices"
	"testing"
	"time"

	"github.com/canwarden/canwarden/internal/vehicle/trainset"
)

const ms = float64(time.Millisecond)

// schedule describes the frames of a made-up message. Times are nanoseconds.
type schedule struct {
	period float64
	// ppm is how slow its crystal is.
	ppm float64
	// disturb may move or drop a frame, by returning another time or a negative one.
	disturb func(now float64, random *rand.Rand) float64
}

func (s schedule) exactPeriod() float64 { return s.period * (1 + s.ppm*1e-6) }

// track returns frames that arbitration delays by up to 0.3 ms.
func (s schedule) track(length time.Duration, random *rand.Rand) trainset.Track {
	var times []int64
	for due := random.Float64() * s.period; due < float64(length); due += s.exactPeriod() {
		now := due + 0.3*ms*random.Float64()
		if s.disturb != nil {
			now = s.disturb(now, random)
		}
		if now >= 0 {
			times = append(times, int64(now))
		}
	}
	slices.Sort(times)
	return trainset.Track{Times: times}
}

func seeded(seed uint64) *rand.Rand { return rand.New(rand.NewPCG(seed, 0)) }

func record(schedules []schedule, length time.Duration, random *rand.Rand) (*trainset.Drive, []Message) {
	drive := &trainset.Drive{End: int64(length)}
	var messages []Message
	for i, s := range schedules {
		drive.Tracks = append(drive.Tracks, s.track(length, random))
		messages = append(messages, Message{Index: i, Period: int64(s.period)})
	}
	return drive, messages
}

func wantGroups(t *testing.T, drives []*trainset.Drive, messages []Message, want [][]int) {
	t.Helper()
	got, err := Group(t.Context(), drives, messages)
	if err != nil {
		t.Fatal(err)
	}
	slices.SortFunc(got, slices.Compare)
	if !reflect.DeepEqual(got, want) {
		t.Errorf("got the groups %v, want %v", got, want)
	}
}

// delayedAtFirst holds up most frames for 20 s, as when another ECU's burst slides past.
func delayedAtFirst(now float64, random *rand.Rand) float64 {
	if now < 20_000*ms && random.Float64() < 0.6 {
		return now + 1.5*ms
	}
	return now
}

func withoutRhythm(now float64, random *rand.Rand) float64 { return now + 1000*ms*random.Float64() }

func stampedEvery10ms(now float64, _ *rand.Rand) float64 { return math.Ceil(now/(10*ms)) * 10 * ms }

func TestGroup(t *testing.T) {
	for _, test := range []struct {
		name      string
		length    time.Duration
		schedules []schedule
		want      [][]int
	}{
		{
			"crystals 15 ppm apart", time.Minute,
			[]schedule{{10 * ms, 20, nil}, {10 * ms, 35, nil}, {25 * ms, 20, nil}, {100 * ms, 35, nil}, {20 * ms, -60, nil}},
			[][]int{{0, 2}, {1, 3}, {4}},
		},
		{
			"periods that share only the millisecond", time.Minute,
			[]schedule{{48 * ms, -560, nil}, {99 * ms, -560, nil}, {48 * ms, 30, nil}},
			[][]int{{0, 1}, {2}},
		},
		{
			"slow messages in a short log", 30 * time.Second,
			[]schedule{{10 * ms, 20, nil}, {10 * ms, -50, nil}, {1000 * ms, 20, nil}, {1000 * ms, -50, nil}},
			[][]int{{0, 2}, {1, 3}},
		},
		{
			"a long delay of one message", time.Minute,
			[]schedule{{10 * ms, 20, nil}, {50 * ms, 20, delayedAtFirst}, {20 * ms, -5, nil}},
			[][]int{{0, 1}, {2}},
		},
		{
			"no rhythm", time.Minute,
			[]schedule{{10 * ms, 20, nil}, {100 * ms, 20, withoutRhythm}},
			[][]int{{0}},
		},
		{
			"stamps locked to the logger's timer", time.Minute,
			[]schedule{{10 * ms, 120, stampedEvery10ms}, {10 * ms, -300, stampedEvery10ms}, {100 * ms, 40, stampedEvery10ms}},
			nil,
		},
		{
			"periods no longer than the logger's timer, in a long log", 20 * time.Minute,
			[]schedule{{10 * ms, 120, stampedEvery10ms}, {10 * ms, -300, stampedEvery10ms}, {5 * ms, 40, stampedEvery10ms}},
			nil,
		},
		{
			"periods that slide over the logger's timer", 3 * time.Minute,
			[]schedule{{10 * ms, 120, stampedEvery10ms}, {102.4 * ms, 300, stampedEvery10ms}, {102.4 * ms, 300, stampedEvery10ms}},
			[][]int{{1, 2}},
		},
		{"too short", time.Second, []schedule{{10 * ms, 20, nil}, {1000 * ms, 20, nil}}, nil},
	} {
		t.Run(test.name, func(t *testing.T) {
			for seed := range uint64(5) {
				drive, messages := record(test.schedules, test.length, seeded(seed))
				wantGroups(t, []*trainset.Drive{drive}, messages, test.want)
			}
		})
	}
}

func TestGroupJoinsMessagesThatNeverShareADrive(t *testing.T) {
	random := seeded(1)
	first, messages := record([]schedule{{10 * ms, 20, nil}, {20 * ms, 20, nil}, {50 * ms, 20, nil}}, 3*time.Minute, random)
	second, _ := record([]schedule{{10 * ms, 45, nil}, {20 * ms, 45, nil}, {50 * ms, 45, nil}}, time.Minute, random)
	first.Tracks[2], second.Tracks[0] = trainset.Track{}, trainset.Track{}
	wantGroups(t, []*trainset.Drive{first, second}, messages, [][]int{{0, 1, 2}})
}

func TestGroupLeavesOutAMessageThatFitsTwoClocks(t *testing.T) {
	drive, messages := record([]schedule{{10 * ms, 20, nil}, {10 * ms, 30, nil}, {10 * ms, 25, nil}}, 2*time.Minute, seeded(1))
	drive.Tracks[2].Times = drive.Tracks[2].Times[:1200]
	wantGroups(t, []*trainset.Drive{drive}, messages, [][]int{{0}, {1}})
}

func TestGroupStopsWhenCancelled(t *testing.T) {
	drive, messages := record([]schedule{{10 * ms, 20, nil}}, time.Second, seeded(1))
	ctx, cancel := context.WithCancel(t.Context())
	cancel()
	if _, err := Group(ctx, []*trainset.Drive{drive}, messages); !errors.Is(err, context.Canceled) {
		t.Errorf("got %v, want %v", err, context.Canceled)
	}
}

func BenchmarkGroup(b *testing.B) {
	for _, count := range []int{100, 1000} {
		schedules := make([]schedule, count)
		for i := range schedules {
			schedules[i] = schedule{period: float64(10+i%7*15) * ms, ppm: float64(i % (count / 10) * 10)}
		}
		drive, messages := record(schedules, 2*time.Minute, seeded(1))
		b.Run(fmt.Sprint(count, "-messages"), func(b *testing.B) {
			for b.Loop() {
				if _, err := Group(b.Context(), []*trainset.Drive{drive}, messages); err != nil {
					b.Fatal(err)
				}
			}
		})
	}
}
