package bus

import (
	"context"
	"errors"
	"io"
	"slices"
	"testing"
	"testing/synctest"
	"time"

	"pgregory.net/rapid"

	"github.com/canwarden/canwarden/can"
)

const ms = int64(time.Millisecond)

// script is an adapter that gives the frames put into it.
type script struct {
	Port
	name   string
	frames []can.Frame
}

func (s *script) Name() string               { return s.name }
func (s *script) Open(Setting) (Port, error) { return s, nil }
func (s *script) Caution() string            { return "" }
func (s *script) Close() error               { return nil }

func (s *script) Read(frames []can.Frame) ([]can.Frame, int, error) {
	frames, s.frames = append(frames, s.frames...), nil
	return frames, 0, nil
}

func TestBusesAreMergedInOrderAndNothingPrecedesTheTimeGiven(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		const epoch = 1_700_000_000_000 * ms
		var steady, given, sent, accounted int64
		scripts := []*script{{name: "a"}, {name: "b"}}
		p, _ := NewPoller([]Adapter{scripts[0], scripts[1]}, Setting{}, func() (int64, int64) { return epoch + steady, steady })
		latest, punctual := [2]int64{}, rapid.Bool().Draw(t, "punctual")
		for poll := range 50 {
			steady += 10 * ms
			for i, s := range scripts {
				delay := rapid.Int64Range(0, map[bool]int64{true: 40, false: 200}[punctual]*ms).Draw(t, "delay")
				latest[i], sent = max(latest[i], steady-delay), sent+1
				s.frames = []can.Frame{{Bus: s.name, Time: epoch + latest[i]}}
			}
			var batch Batch
			if p.Poll(&batch); poll == 49 {
				p.Flush(&batch)
			}
			for _, f := range batch.Frames {
				if f.Time < given || f.Time > batch.Now || punctual && f.ReportsLoss() {
					t.Fatalf("%+v after %d", f, given)
				}
				if given = f.Time; f.IsData() {
					accounted++
				}
			}
			for _, event := range batch.Events {
				accounted += int64(event.Lost)
			}
			given = batch.Now
		}
		if accounted != sent {
			t.Fatalf("%d of %d frames were given or counted as lost", accounted, sent)
		}
	})
}

func TestAStampFromEitherSideOfAStepIsPlacedRight(t *testing.T) {
	for _, step := range []int64{20 * ms, -20 * ms, 1e15, -1e15} {
		line := newTimeline(5e15, 0)
		line.update(5e15+10*ms+step, 10*ms)
		if before, after := line.place(5e15+2*ms), line.place(5e15+8*ms+step); before != 5e15+2*ms || after != 5e15+8*ms {
			t.Errorf("step %d: placed at %d and %d", step, before, after)
		}
	}
}

func TestAFullQueueCountsAndMarksWhatItDrops(t *testing.T) {
	var q queue
	for range 3 {
		q.add(&Batch{Frames: slices.Repeat([]can.Frame{{Bus: "a"}}, mostQueued/2)})
	}
	var got Batch
	q.take(&got)
	if len(got.Frames) != mostQueued+1 || !got.Frames[mostQueued].ReportsLoss() || !slices.Equal(got.Events, []Event{{Kind: Overflow, Bus: "a", Lost: mostQueued / 2}}) {
		t.Errorf("%d frames, and %+v", len(got.Frames), got.Events)
	}
	if q.take(&got); len(got.Frames)+len(got.Events) != 0 {
		t.Errorf("then %d frames, and %+v", len(got.Frames), got.Events)
	}
}

func TestStoppingGivesTheFramesHeldBack(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		source, _ := Receive([]Adapter{&script{frames: []can.Frame{{Time: time.Now().UnixNano()}}}}, Setting{})
		defer source.Close()
		ctx, stop := context.WithTimeout(t.Context(), 25*time.Millisecond)
		defer stop()
		if arrivals := drain(ctx, t, source); len(arrivals) != 1 {
			t.Errorf("%d frames", len(arrivals))
		}
	})
}

// drain returns when each frame came.
func drain(ctx context.Context, t *testing.T, source Source) (arrivals []time.Duration) {
	for began := time.Now(); ; {
		batch, err := source.Next(ctx)
		if errors.Is(err, io.EOF) {
			return arrivals
		} else if err != nil {
			t.Fatal(err)
		}
		for range batch.Frames {
			arrivals = append(arrivals, time.Since(began).Round(100*time.Millisecond))
		}
	}
}

func logOf(times ...int64) ReadFunc {
	return func(f *can.Frame) error {
		if len(times) == 0 {
			return io.EOF
		}
		f.Time, times = times[0], times[1:]
		return nil
	}
}

func TestReplayKeepsThePaceButNotThroughJumps(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		got := drain(t.Context(), t, Replay(logOf(1000*ms, 3000*ms, 1e18, 1e18+1000*ms, 0, 2000*ms), 2))
		want := []time.Duration{0, 1000, 3500, 4000, 4000, 5000}
		for i := range want {
			want[i] *= time.Millisecond
		}
		if !slices.Equal(got, want) {
			t.Errorf("got %v, want %v", got, want)
		}
	})
}

func TestAPipeLosesNothingAndTellsTheTimeWhileSilent(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		if got := drain(t.Context(), t, Follow(logOf(make([]int64, 3*mostQueued)...))); len(got) != 3*mostQueued {
			t.Errorf("%d frames", len(got))
		}
		first := logOf(7000 * ms)
		source := Follow(func(f *can.Frame) error {
			err := first(f)
			if err != nil {
				time.Sleep(5 * time.Second)
			}
			return err
		})
		var now int64
		for batch, err := source.Next(t.Context()); err == nil; batch, err = source.Next(t.Context()) {
			now = batch.Now
		}
		if now < 9900*ms || now > 10_000*ms {
			t.Errorf("the time reached %d", now)
		}
	})
}
