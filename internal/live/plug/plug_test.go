package plug

import (
	"context"
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/canwarden/canwarden/can"
	"github.com/canwarden/canwarden/internal/live/recorder"
	"github.com/canwarden/canwarden/internal/live/watch"
	"github.com/canwarden/canwarden/internal/output"
	"github.com/canwarden/canwarden/internal/source/bus"
	"github.com/canwarden/canwarden/internal/source/bus/bustest"
)

const (
	vinA, vinB   = "1HGCM82633A004352", "5YJ3E1EA7KF317000"
	learningTime = 20 * time.Second
)

// contact is an LED or a switch.
type contact struct {
	sync.Mutex
	on      bool
	changes int
}

func (c *contact) Set(on bool) error {
	c.Lock()
	defer c.Unlock()
	c.on, c.changes = on, c.changes+1
	return nil
}

func (c *contact) Closed() (bool, error) {
	c.Lock()
	defer c.Unlock()
	return c.on, nil
}

func (*contact) Close() error { return nil }

// look watches an LED for two seconds, and returns its changes and its last state.
func (c *contact) look() (int, bool) {
	c.Lock()
	c.changes = 0
	c.Unlock()
	time.Sleep(2 * time.Second)
	c.Lock()
	defer c.Unlock()
	return c.changes, c.on
}

// trip is the device from power on, in the simulated time of a synctest bubble.
type trip struct {
	*testing.T
	*bustest.Transcript
	folder                string
	car                   *bustest.Vehicle
	device                *Device
	status, alert, button contact
	end                   func()
}

func start(t *testing.T, folder string, car *bustest.Vehicle, adjust ...func(*Options)) *trip {
	t.Helper()
	r := &trip{T: t, Transcript: &bustest.Transcript{}, folder: folder, car: car}
	outputs := output.NewFanout(r.Add)
	guard := watch.New(watch.Options{Outputs: outputs, Say: r.Add, Warn: r.Add, SleepAfter: time.Minute, OnSleep: func() { r.Add("asleep!") }})
	options := Options{
		Folder: folder, Adapter: car, LearnFor: learningTime, Detectors: []string{"timing"}, Guard: guard, Outputs: outputs,
		StatusLED: &r.status, AlertLED: &r.alert, Switch: &r.button, Say: r.Add, Warn: r.Add,
	}
	for _, change := range adjust {
		change(&options)
	}
	var err error
	if r.device, err = New(options); err != nil {
		t.Fatal(err)
	}
	ctx, stop := context.WithCancel(t.Context())
	done := make(chan error)
	go func() { done <- r.device.Run(ctx) }()
	r.end = sync.OnceFunc(func() {
		stop()
		err := <-done
		guard.Close()
		if err := errors.Join(err, outputs.Close(time.Second)); err != nil {
			t.Error(err)
		}
	})
	t.Cleanup(r.end)
	return r
}

func (r *trip) after(d time.Duration, said ...string) {
	r.Helper()
	time.Sleep(d)
	synctest.Wait()
	r.Expect(r.T, said...)
}

func (r *trip) press(d time.Duration) {
	_ = r.button.Set(true)
	time.Sleep(d)
	_ = r.button.Set(false)
	time.Sleep(2 * beat)
}

func (r *trip) expectModels(want ...string) {
	r.Helper()
	entries, _ := os.ReadDir(filepath.Join(r.folder, "models"))
	var got []string
	for _, entry := range entries {
		got = append(got, entry.Name())
	}
	if !slices.Equal(got, want) {
		r.Errorf("the models are %v, want %v", got, want)
	}
}

func car(seed uint64) *bustest.Vehicle { return bustest.NewVehicle(seed) }

func otherMake(seed uint64) *bustest.Vehicle {
	v := car(seed)
	v.Alter = func(f *can.Frame) { f.ID ^= 0x505 }
	return v
}

// learned returns the folder of a device that has been through its first use.
func learned(t *testing.T, v *bustest.Vehicle, adjust ...func(*Options)) string {
	r := start(t, t.TempDir(), v, adjust...)
	r.after(learningTime+15*time.Second, "guarding with")
	r.end()
	return r.folder
}

func withVIN(o *Options) { o.ReadVIN = true }

func TestFirstUseLearnsAndThenGuardsWithoutTransmitting(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		v := car(1)
		v.Setting.Bitrate = 125_000
		r := start(t, t.TempDir(), v)
		r.after(12*time.Second, "runs at 125,000 bit/s", "learning from the next 20.0 s")
		if changes, _ := r.status.look(); changes != 4 {
			t.Errorf("learning shows %d changes of the LED", changes)
		}
		r.after(learningTime, "guarding with")
		r.expectModels("vehicle-1.model")
		if changes, on := r.status.look(); changes != 0 || !on {
			t.Error("guarding does not show a steady LED")
		}

		v.Inject(0x0D0, 4*time.Second)
		time.Sleep(time.Second)
		if changes, on := r.alert.look(); changes != 0 || !on {
			t.Error("an open alert does not show a steady LED")
		}
		time.Sleep(5 * time.Second)
		if changes, _ := r.alert.look(); changes != 4 {
			t.Error("a past alert does not blink")
		}
		r.press(3 * beat)
		if changes, on := r.alert.look(); changes != 0 || on {
			t.Error("a short press does not clear the alert LED")
		}
		r.end()
		log, _ := os.ReadFile(filepath.Join(r.folder, "incidents.jsonl"))
		if strings.Count(string(log), `"ids":["0D0"]`) != 2 || strings.Count(string(log), "\n") != 2 {
			t.Errorf("the device's log has %s", log)
		}
		if opened, sent := v.Transmissions(); opened != 0 || len(sent) != 0 {
			t.Errorf("left listen-only mode %d times, and sent %v", opened, sent)
		}
	})
}

func TestOnceItHasAModelOnlyTheOwnerStartsLearning(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		folder := learned(t, car(1))
		r := start(t, folder, otherMake(2))
		_ = r.button.Set(true) // stuck from the start
		r.after(time.Minute, "no model fits this vehicle", "!learning", "!guarding")
		_ = r.button.Set(false)
		time.Sleep(time.Second)
		r.press(time.Second)
		r.after(time.Second, "!learning")
		r.press(3 * time.Second)
		r.after(learningTime+time.Second, "learning from", "vehicle-2.model")
		r.end()

		r = start(t, folder, car(3))
		r.after(6*time.Second, "vehicle-1.model", "!learning")
		r.end()

		r = start(t, folder, car(4), func(o *Options) { o.Learn = true })
		r.after(learningTime+10*time.Second, "making a model")
		r.expectModels("vehicle-1.model", "vehicle-1.model.previous", "vehicle-2.model")
	})
}

func TestTheSwitchCallsOffAShortLearningAndEndsALongOne(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r := start(t, t.TempDir(), car(1), func(o *Options) { o.LearnFor = time.Hour })
		time.Sleep(10 * time.Second)
		r.press(3 * time.Second)
		r.after(time.Second, "called off")
		r.press(3 * time.Second)
		time.Sleep(leastLearning)
		r.press(3 * time.Second)
		r.after(time.Second, "making a model from 1 min", "guarding with")
	})
}

func TestAnAttackFromTheStartIsNeitherLearnedNorADisguise(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		folder := learned(t, car(1))
		for target, within := range map[can.ID]time.Duration{0x0D0: 6 * time.Second, bustest.Every: 20 * time.Second} {
			v := car(2)
			v.Inject(target, time.Hour)
			r := start(t, folder, v)
			r.after(within, "guarding with", "!learning", "!no model fits")
			if _, on := r.alert.look(); !on {
				t.Errorf("no alert for %v", target)
			}
			r.end()
		}
	})
}

func TestADamagedModelDoesNotStartLearning(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		folder := learned(t, car(1))
		path := filepath.Join(folder, "models", "vehicle-1.model")
		whole, _ := os.ReadFile(path)
		write := func(data []byte) {
			if err := os.WriteFile(path, data, 0o600); err != nil {
				t.Fatal(err)
			}
		}
		write(whole[:100])
		r := start(t, folder, car(2))
		r.after(30*time.Second, "no model fits", "!learning")
		write(whole)
		r.device.Reload()
		r.after(2*time.Second, "guarding with")
		write(nil)
		r.device.Reload()
		r.after(time.Second, "keeping the old model")
	})
}

func TestTheVINTellsLikeVehiclesApart(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		a, b, mute := car(1), car(2), car(3)
		a.VIN, b.VIN = vinA, vinB
		folder := learned(t, a, withVIN)
		if opened, sent := a.Transmissions(); opened != 1 || len(sent) != 2 {
			t.Errorf("left listen-only mode %d times, and sent %v", opened, sent)
		}
		r := start(t, folder, b, withVIN)
		r.after(10*time.Second, "the like one of "+vinA+" stands in", "!learning")
		r.press(3 * time.Second)
		r.after(learningTime + time.Second)
		r.expectModels(vinA+".model", vinB+".model")
		r.end()

		r = start(t, folder, b, withVIN)
		r.after(10*time.Second, vinB+".model", "!"+vinA)
		r.end()
		start(t, folder, mute, withVIN).after(10*time.Second, "cannot read the VIN", "guarding with")
	})
}

func TestASilentPortIsExplainedAndNeverTransmittedOn(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		v := car(1)
		v.Setting = bus.Setting{Bitrate: 250_000, DataBitrate: 5_000_000}
		v.Sleep(true)
		r := start(t, t.TempDir(), v, withVIN)
		r.after(15*time.Second, "gateway", "!asleep!")
		v.Unplug(true)
		r.after(5*time.Second, "the adapter is gone")
		v.Unplug(false)
		r.after(2*time.Minute, "asleep!")
		if opened, _ := v.Transmissions(); opened != 0 {
			t.Error("left listen-only mode")
		}
		v.Sleep(false)
		r.after(10*time.Second, "250,000 bit/s, with CAN FD data at 5,000,000")
	})
}

// cutPower copies a device's folder as it is at this moment. The last line of
// the learning is torn, and a model is half written.
func cutPower(t *testing.T, folder string) string {
	synctest.Wait()
	cut := t.TempDir()
	if err := os.CopyFS(cut, os.DirFS(folder)); err != nil {
		t.Fatal(err)
	}
	if logs := recorder.Logs(filepath.Join(cut, "learning")); len(logs) > 0 {
		data, _ := os.ReadFile(logs[len(logs)-1])
		_ = os.WriteFile(logs[len(logs)-1], append(data[:max(0, len(data)-5)], make([]byte, 100_000)...), 0o600)
	}
	_ = os.WriteFile(filepath.Join(cut, "models", ".canwarden-abc.tmp"), []byte("PK"), 0o600)
	return cut
}

func TestLearningAddsUpOverTripsThatEndInPowerCuts(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		folder, trips := t.TempDir(), 0
		for guarded := false; !guarded && trips < 9; trips++ {
			r := start(t, folder, car(uint64(trips)))
			r.after(time.Duration(trips+1)*2700*time.Millisecond, "!unreadable", "!failed")
			folder, guarded = cutPower(t, folder), r.Has("guarding")
			r.end()
		}
		r := start(t, folder, car(9))
		r.after(10*time.Second, "guarding with", "!learning")
		r.expectModels("vehicle-1.model")
		if _, err := os.Stat(filepath.Join(folder, "learning")); trips != 6 || !errors.Is(err, fs.ErrNotExist) {
			t.Errorf("%d trips, and the learning is still there: %v", trips, err)
		}
	})
}

func TestALearningIsNotFinishedInAnotherVehicle(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r := start(t, t.TempDir(), car(1))
		r.after(15 * time.Second)
		r.end()
		start(t, r.folder, otherMake(2)).after(10*time.Second, "learning from the next 20.0 s")
	})
}
