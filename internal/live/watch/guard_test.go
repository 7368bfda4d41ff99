package watch_test

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"math/rand/v2"
	"net"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"syscall"
	"testing"
	"testing/synctest"
	"time"

	"github.com/canwarden/canwarden/can"
	"github.com/canwarden/canwarden/canlog"
	"github.com/canwarden/canwarden/internal/detector"
	"github.com/canwarden/canwarden/internal/lab/sim"
	"github.com/canwarden/canwarden/internal/live/recorder"
	"github.com/canwarden/canwarden/internal/live/watch"
	"github.com/canwarden/canwarden/internal/output"
	"github.com/canwarden/canwarden/internal/pipeline/engine"
	"github.com/canwarden/canwarden/internal/pipeline/incident"
	"github.com/canwarden/canwarden/internal/pipeline/model"
	"github.com/canwarden/canwarden/internal/source/bus"
	"github.com/canwarden/canwarden/internal/source/bus/bustest"
	"github.com/canwarden/canwarden/internal/vehicle/trainset"
)

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func learn(alter func(*can.Frame), detectors ...string) *model.Model {
	b := trainset.NewBuilder()
	for f := range sim.Frames(1, 2*time.Minute) {
		altered := *f
		alter(&altered)
		must(0, b.Add(&altered))
	}
	return must(model.Learn(context.Background(), b.Set(), model.Options{Detectors: detectors}))
}

var carModel = sync.OnceValue(func() *model.Model { return learn(func(*can.Frame) {}) })

// rig is a guard on the simulated car, in the simulated time of a synctest bubble.
type rig struct {
	*testing.T
	*bustest.Transcript
	car       *bustest.Vehicle
	poller    *bus.Poller
	guard     *watch.Guard
	outputs   *output.Fanout
	recorder  *recorder.Recorder
	folder    string
	diskFull  atomic.Bool
	incidents []incident.Incident
	clips     []string
}

type fillingFile struct {
	*os.File
	full *atomic.Bool
}

func (f fillingFile) Write(data []byte) (int, error) {
	if f.full.Load() {
		n, _ := f.File.Write(data[:len(data)/2])
		return n, syscall.ENOSPC
	}
	return f.File.Write(data)
}

func newRig(t *testing.T) *rig {
	r := &rig{T: t, Transcript: &bustest.Transcript{}, car: bustest.NewVehicle(2), folder: t.TempDir()}
	r.poller = must(bus.NewPoller([]bus.Adapter{r.car}, bus.Setting{}, r.car.Clock))
	r.outputs = output.NewFanout(r.Add)
	r.outputs.Add("test", output.WriterFunc(func(in incident.Incident) error { r.incidents = append(r.incidents, in); return nil }))
	r.recorder = must(recorder.New(recorder.Options{
		Folder: r.folder, Limit: 1e9, Traffic: true, Alerts: true, Warn: r.Add,
		Saved: func(_ incident.Incident, path string) { r.clips = append(r.clips, path) },
		Create: func(path string) (recorder.File, error) {
			file, err := os.Create(path)
			return fillingFile{file, &r.diskFull}, err
		},
	}))
	r.guard = watch.New(watch.Options{
		Outputs: r.outputs, Recorder: r.recorder, Say: r.Add, Warn: r.Add, SleepAfter: 30 * time.Second, OnSleep: func() { r.Add("power off") },
	})
	must(0, r.guard.Swap(carModel()))
	return r
}

func (r *rig) run(d time.Duration) {
	for range d / bus.PollInterval {
		time.Sleep(bus.PollInterval)
		var batch bus.Batch
		r.poller.Poll(&batch)
		r.guard.Process(&batch)
	}
}

func (r *rig) close() {
	r.guard.Close()
	r.recorder.Close()
	must(0, r.outputs.Close(time.Second))
	must(0, r.poller.Close())
}

func (r *rig) expectProblems(want string) {
	r.Helper()
	snapshot := r.guard.Snapshot()
	if got := strings.Join(snapshot.Problems(), "; "); got != want {
		r.Errorf("the problems are %q, want %q", got, want)
	}
}

func detect(paths ...string) (incidents []incident.Incident) {
	monitor := engine.New(carModel(), engine.Options{Emit: func(in incident.Incident) { incidents = append(incidents, in) }})
	for _, path := range paths {
		log := must(canlog.Open(path, canlog.Options{Warn: func(text string) { panic(text) }}))
		for log.Next() {
			must(0, monitor.Observe(log.Frame()))
		}
		must(0, log.Err())
		must(0, log.Close())
	}
	must(0, monitor.Close())
	return incidents
}

func outline(incidents []incident.Incident) (lines []string) {
	for _, in := range incidents {
		lines = append(lines, fmt.Sprint(in.Number, " ", in.State, " ", in.Severity, " ", in.Kind, " ", in.IDs))
	}
	return lines
}

func unplugFor(d time.Duration) func(*rig) {
	return func(r *rig) {
		r.car.Unplug(true)
		r.run(d)
		r.expectProblems("can0 is down")
		r.car.Unplug(false)
		r.run(time.Second)
		r.expectProblems("")
		r.Expect(r.T, "can0: the adapter is gone", "can0 is back", "!power off")
	}
}

func stepClock(by time.Duration, said string) func(*rig) {
	return func(r *rig) {
		r.car.StepClock(by)
		r.run(time.Second)
		r.Expect(r.T, "the system's clock was set "+said, "!lost", "!silent", "!power off")
		wall, _ := r.car.Clock()
		if off := time.Duration(wall - int64(r.guard.Snapshot().Now)).Abs(); off > 2*time.Second {
			r.Errorf("times are off by %v", off)
		}
	}
}

func stallFor(d time.Duration) func(*rig) {
	return func(r *rig) {
		time.Sleep(d)
		r.run(time.Second)
		r.Expect(r.T, "can0: lost ")
		r.expectProblems("can0 is losing frames")
	}
}

func sleepAndWake(r *rig) {
	r.car.Sleep(true)
	r.run(6 * time.Second)
	r.Expect(r.T, "can0 has fallen silent", "!power off", "!awake")
	r.run(70 * time.Second)
	r.expectProblems("")
	r.car.Sleep(false)
	r.run(time.Second)
	if r.Expect(r.T, "can0 is awake"); strings.Count(r.String(), "power off") != 1 {
		r.Errorf("the sleep command did not run once:\n%s", r)
	}
}

func fillDisk(r *rig) {
	r.diskFull.Store(true)
	r.run(8 * time.Second)
	r.expectProblems("recording: no space left on device")
	r.diskFull.Store(false)
	r.run(6 * time.Second)
	r.expectProblems("")
	if r.Expect(r.T, "detection goes on", "again"); r.guard.Snapshot().Recording.Dropped < 5000 {
		r.Errorf("recording: %+v", r.guard.Snapshot().Recording)
	}
}

// Each fault must be reported, must raise no incident, and must leave the guard
// able to catch an attack, exactly as detect does on the recording.
func TestFaultsAreRiddenOut(t *testing.T) {
	carModel()
	for name, fault := range map[string]func(*rig){
		"none":                     func(r *rig) { r.expectProblems("") },
		"link down briefly":        unplugFor(20 * time.Millisecond),
		"link down":                unplugFor(2 * time.Second),
		"adapter pulled":           unplugFor(40 * time.Second),
		"clock a little forward":   stepClock(7*time.Millisecond, "forward by 7.0 ms"),
		"clock a little back":      stepClock(-300*time.Millisecond, "back by 300 ms"),
		"clock seconds forward":    stepClock(3*time.Second, "forward by 3.0 s"),
		"clock seconds back":       stepClock(-3*time.Second, "back by 3.0 s"),
		"clock years forward":      stepClock(200_000*time.Hour, "forward by 200,000 h"),
		"clock hours back":         stepClock(-5*time.Hour, "back by 5 h"),
		"queue overflows a little": stallFor(400 * time.Millisecond),
		"queue overflows":          stallFor(3 * time.Second),
		"bus sleeps and wakes":     sleepAndWake,
		"disk full":                fillDisk,
	} {
		t.Run(name, func(t *testing.T) {
			synctest.Test(t, func(t *testing.T) {
				r := newRig(t)
				r.run(12 * time.Second)
				fault(r)
				r.run(5 * time.Second)
				r.car.Inject(0x0D0, time.Second)
				r.run(7 * time.Second)
				r.close()
				want := []string{"1 open alert injection [0D0]", "1 closed alert injection [0D0]"}
				if got := outline(r.incidents); !slices.Equal(got, want) {
					t.Fatalf("got %q", got)
				}
				watched, detected := must(json.Marshal(r.incidents)), must(json.Marshal(detect(recorder.Logs(r.folder)...)))
				if string(watched) != string(detected) {
					t.Errorf("watch gave\n%s\nand detect\n%s", watched, detected)
				}
				if got := outline(detect(r.clips...)); !slices.Equal(got, want) {
					t.Errorf("the clip gives %q", got)
				}
			})
		})
	}
}

func TestAnIncidentClosesWithoutAnotherFrame(t *testing.T) {
	carModel()
	synctest.Test(t, func(t *testing.T) {
		r := newRig(t)
		defer r.close()
		r.run(5 * time.Second)
		r.car.Inject(0x0D0, time.Minute)
		r.run(time.Second)
		open := len(r.guard.Snapshot().Open)
		r.car.Sleep(true)
		if r.run(3 * time.Second); open != 1 || len(r.guard.Snapshot().Open) != 0 {
			t.Errorf("%d open before the silence, and %d in it", open, len(r.guard.Snapshot().Open))
		}
	})
}

func TestSwapNumbersOnAndRefusesAnotherVehicle(t *testing.T) {
	carModel()
	foreign := learn(func(f *can.Frame) { f.ID ^= 0x505 }, "timing")
	synctest.Test(t, func(t *testing.T) {
		r := newRig(t)
		r.run(5 * time.Second)
		r.car.Inject(0x0D0, time.Minute)
		r.run(time.Second)
		if err := r.guard.Swap(foreign); err == nil || r.guard.Model() != carModel() {
			t.Errorf("swapping in another vehicle's model: %v", err)
		}
		must(0, r.guard.Swap(carModel()))
		r.run(4 * time.Second)
		r.close()
		want := []string{"1 open alert injection [0D0]", "1 closed alert injection [0D0]", "2 open alert injection [0D0]", "2 closed alert injection [0D0]"}
		if snapshot := r.guard.Snapshot(); !slices.Equal(outline(r.incidents), want) || snapshot.Raised(detector.Alert) != 2 {
			t.Errorf("got %q", outline(r.incidents))
		}
	})
}

func TestAModelThatComesAfterTheEndJudgesNothing(t *testing.T) {
	carModel()
	synctest.Test(t, func(t *testing.T) {
		r := newRig(t)
		r.guard = watch.New(watch.Options{Outputs: r.outputs})
		r.run(3 * time.Second)
		r.car.Inject(0x0D0, time.Minute)
		r.run(2 * time.Second)
		r.close()
		if err := r.guard.Swap(carModel()); !errors.Is(err, watch.ErrClosed) {
			t.Errorf("a late model: %v", err)
		}
		snapshot := r.guard.Snapshot()
		if snapshot.Raised(detector.Alert) > 0 || !strings.Contains(snapshot.Summary(), "frames went unjudged") {
			t.Errorf("it ends with %q", snapshot.Summary())
		}
	})
}

func TestSnapshotHasRatesAndOutlastsAFuzzer(t *testing.T) {
	guard := watch.New(watch.Options{Outputs: output.NewFanout(nil)})
	must(0, guard.Swap(carModel()))
	random := rand.New(rand.NewPCG(1, 2))
	for f := range sim.Frames(2, 10*time.Second) {
		batch := bus.Batch{Frames: []can.Frame{*f}}
		for range 10 {
			batch.Frames = append(batch.Frames, can.Frame{Time: f.Time, Bus: f.Bus, ID: can.ExtendedID(random.Uint32())})
		}
		guard.Process(&batch)
	}
	b := guard.Snapshot().Buses[0]
	if len(b.Messages) > 1100 || b.Rate < 7500 || b.Rate > 8500 || b.State != watch.Active || !b.Guarded {
		t.Fatalf("%d messages at %v frames a second", len(b.Messages), b.Rate)
	}
	truth, _ := sim.Find("VehicleSpeed")
	m := b.Messages[slices.IndexFunc(b.Messages, func(m watch.Message) bool { return m.ID == truth.ID })]
	if share := m.Rate * truth.Period.Seconds(); !m.Known || share < 0.95 || share > 1.05 {
		t.Errorf("got %+v", m)
	}
}

func TestCollectCountsTrafficAndExplainsSilence(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		car, said := bustest.NewVehicle(1), &bustest.Transcript{}
		source := must(bus.Receive([]bus.Adapter{car}, bus.Setting{}))
		defer source.Close()
		collect := func() (int, error) {
			b := trainset.NewBuilder()
			err := watch.Collect(t.Context(), source, b, 10*time.Second, said.Add, said.Add)
			return b.Frames(), err
		}
		car.Sleep(true)
		time.AfterFunc(40*time.Second, func() { car.Sleep(false) })
		if _, err := collect(); err == nil || !strings.Contains(err.Error(), "gateway") {
			t.Errorf("a silent bus gave %v", err)
		}
		if frames, err := collect(); err != nil || frames < 7000 || frames > 7500 {
			t.Errorf("%d frames, %v", frames, err)
		}
		time.AfterFunc(5*time.Second, func() { car.Sleep(true) })
		if frames, err := collect(); err != nil || frames < 3400 || frames > 3900 || !said.Has("the traffic has stopped") {
			t.Errorf("%d frames, %v", frames, err)
		}
	})
}

func TestTheWatchdogIsFed(t *testing.T) {
	folder := must(os.MkdirTemp("", "")) // the path of a socket must be short
	defer os.RemoveAll(folder)
	path := filepath.Join(folder, "notify")
	server := must(net.ListenPacket("unixgram", path))
	defer server.Close()
	t.Setenv("NOTIFY_SOCKET", path)
	t.Setenv("WATCHDOG_USEC", "4000")
	go watch.New(watch.Options{}).FeedWatchdog(t.Context())
	for range 3 {
		message := make([]byte, 64)
		if n, _, err := server.ReadFrom(message); err != nil || string(message[:n]) != "WATCHDOG=1" {
			t.Fatalf("got %q, %v", message[:n], err)
		}
	}
}
