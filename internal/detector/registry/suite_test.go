package registry_test

import (
	"bytes"
	"fmt"
	"math/rand/v2"
	"reflect"
	"runtime"
	"slices"
	"sync"
	"testing"
	"time"

	"github.com/canwarden/canwarden/can"
	"github.com/canwarden/canwarden/internal/detector"
	"github.com/canwarden/canwarden/internal/detector/feed"
	"github.com/canwarden/canwarden/internal/detector/registry"
	"github.com/canwarden/canwarden/internal/lab/attack"
	"github.com/canwarden/canwarden/internal/lab/rig"
	"github.com/canwarden/canwarden/internal/lab/sim"
	"github.com/canwarden/canwarden/internal/lab/tape"
	"github.com/canwarden/canwarden/internal/pipeline/engine"
	"github.com/canwarden/canwarden/internal/pipeline/incident"
	"github.com/canwarden/canwarden/internal/pipeline/model"
)

// smallSettings shrink the methods whose paper wants more data or time than a test has.
var smallSettings = map[string][]string{
	"correlation": {"correlation.short=5s", "correlation.long=15s"},
	"plstm":       {"plstm.units=8"},
	"canet":       {"canet.units=2"},
}

var learningDrive = sync.OnceValue(func() []can.Frame { return withLamp(sim.Drive(1, 90*time.Second)) })

// Two messages tell of one lamp, since the simulated car has no flag twice.
const lampSwitch, lampState can.ID = 0x3F0, 0x3F8

// withLamp adds those messages. The lamp changes every three seconds.
func withLamp(drive rig.Traffic) rig.Traffic {
	const period = 100 * time.Millisecond
	frames := int(time.Duration(drive[len(drive)-1].Time-drive[0].Time) / period)
	for _, id := range []can.ID{lampSwitch, lampState} {
		drive = drive.Send(time.Millisecond, period, frames, func(i int) (can.ID, []byte) { return id, []byte{byte(i / 30 % 2)} })
	}
	return drive
}

// attackedDrive has something for every detector to object to, and every kind of break.
var attackedDrive = sync.OnceValue(func() rig.Traffic {
	speed, wheels := new(can.ID(0x0D4)), new(can.ID(0x0D0))
	forged, err := attack.Survey(tape.Of("drive", sim.Frames(2, 70*time.Second)), attack.Options{Layout: sim.Signals}).Forge(1,
		attack.Attack{Kind: "flam", ID: speed, At: 8 * time.Second, For: 2 * time.Second},
		attack.Attack{Kind: "plateau", Signal: "VehicleSpeed", At: 18 * time.Second, For: 12 * time.Second, Careless: true},
		attack.Attack{Kind: "suppress", ID: wheels, At: 36 * time.Second, For: 2 * time.Second},
		attack.Attack{Kind: "fuzzing", At: 42 * time.Second, For: time.Second},
	)
	if err != nil {
		panic(err)
	}
	drive := withLamp(forged.Frames()).Edit(12*time.Second, 17*time.Second, func(f *can.Frame) bool {
		if f.ID == lampState {
			f.Data[0] ^= 1
		}
		return true
	})
	drive = drive.Edit(12*time.Second, 17*time.Second, func(f *can.Frame) bool {
		if f.ID == 0x1A0 { // as if another node sent it, half a period later
			f.Time += int64(10 * time.Millisecond)
		}
		return true
	}).Sorted()
	drive = drive.Silence(50*time.Second, 50500*time.Millisecond).Silence(54*time.Second, 61*time.Second)
	return drive.Edit(49900*time.Millisecond, 50*time.Second, func(f *can.Frame) bool {
		f.Flags, f.ID = can.Error, can.StandardID(0x088)
		return true
	})
})

func smallOptions(method *detector.Method) model.Options {
	opts := model.Options{Detectors: []string{method.Name}, Settings: smallSettings[method.Name], Steps: 2, Seed: 1}
	if !method.Default { // Finding the signals again for each method would take most of the time.
		opts.Database = sim.Database()
	}
	if method.Trains {
		opts.Settings = append(opts.Settings, method.Name+".ids=0D4", method.Name+".window=4", method.Name+".batch=4")
	}
	return opts
}

// transcript is all that a detector said.
type transcript struct {
	incidents []incident.Incident
	scores    []detector.Score
}

// play runs a model on frames. Before each frame it calls between, if there is one.
func play(t *testing.T, m *model.Model, frames []can.Frame, between func(*engine.Monitor, int)) (said transcript) {
	t.Helper()
	monitor := engine.New(m, engine.Options{
		Emit:  func(in incident.Incident) { said.incidents = append(said.incidents, in) },
		Score: func(_ string, s detector.Score) { said.scores = append(said.scores, s) },
	})
	for i := range frames {
		if between != nil {
			between(monitor, i)
		}
		if err := monitor.Observe(&frames[i]); err != nil {
			t.Fatal(err)
		}
	}
	if err := monitor.Close(); err != nil {
		t.Fatal(err)
	}
	return said
}

func saved(t *testing.T, m *model.Model) []byte {
	t.Helper()
	var file bytes.Buffer
	if err := m.Write(&file); err != nil {
		t.Fatal(err)
	}
	return file.Bytes()
}

func reloaded(t *testing.T, m *model.Model) *model.Model {
	t.Helper()
	loaded, err := model.Parse("model", saved(t, m))
	if err != nil {
		t.Fatal(err)
	}
	return loaded
}

// subject is one method, learned and run once.
type subject struct {
	opts  model.Options
	model *model.Model
	said  transcript
}

// TestContract holds every detector in the table to the contract.
func TestContract(t *testing.T) {
	for _, method := range registry.All() {
		t.Run(method.Name, func(t *testing.T) {
			x := subject{opts: smallOptions(method)}
			x.model = rig.Learn(t, x.opts, learningDrive())
			x.said = play(t, x.model, attackedDrive(), nil)
			if len(x.said.incidents)+len(x.said.scores) == 0 || method.Default && len(x.said.incidents) == 0 {
				t.Fatal("it says nothing about the attacked drive, so the suite would prove nothing")
			}
			t.Run("batching", x.batching)
			t.Run("cut", x.cut)
			t.Run("save and load", x.saveAndLoad)
			t.Run("allocation", x.allocation)
			t.Run("little data", x.littleData)
			t.Run("widening", x.widening)
		})
	}
}

// batching advances the clock between frames, as a live bus does at moments of its own.
func (x *subject) batching(t *testing.T) {
	random, frames := rand.New(rand.NewPCG(1, 2)), attackedDrive()
	said := play(t, x.model, frames, func(monitor *engine.Monitor, i int) {
		if gap := frames[i].Time - frames[max(i-1, 0)].Time; gap > 0 && (gap > 1e7 || random.IntN(4) == 0) {
			monitor.Advance(frames[i].Time - random.Int64N(gap))
		}
	})
	if !reflect.DeepEqual(said, x.said) {
		t.Errorf("incidents or scores differ:\n%v\n%v", said.incidents, x.said.incidents)
	}
}

// cut ends the log just after incidents were raised, which must change nothing up to there.
func (x *subject) cut(t *testing.T) {
	frames := attackedDrive()
	cuts := []int64{frames.At(25 * time.Second)}
	for _, in := range x.said.incidents {
		if in.State == incident.Open && len(cuts) < 4 {
			cuts = append(cuts, int64(in.Raised))
		}
	}
	for _, cut := range cuts {
		end := slices.IndexFunc(frames, func(f can.Frame) bool { return f.Time >= cut })
		said := play(t, x.model, frames[:end+1], nil)
		later := func(in incident.Incident) bool { return in.State == incident.Closed || int64(in.Raised) > cut }
		got, want := slices.DeleteFunc(said.incidents, later), slices.DeleteFunc(slices.Clone(x.said.incidents), later)
		if fmt.Sprint(got) != fmt.Sprint(want) {
			t.Errorf("cut at %d gives\n%v\nwant\n%v", cut, got, want)
		}
		if !slices.Equal(said.scores, x.said.scores[:len(said.scores)]) {
			t.Errorf("cut at %d changes earlier scores", cut)
		}
	}
}

func (x *subject) saveAndLoad(t *testing.T) {
	loaded := reloaded(t, x.model)
	if !reflect.DeepEqual(play(t, loaded, attackedDrive(), nil), x.said) {
		t.Error("the loaded model says something else")
	}
	if !reflect.DeepEqual(loaded.Members[0].Model.Coverage(), x.model.Members[0].Model.Coverage()) {
		t.Error("the loaded model has another coverage")
	}
	file := saved(t, x.model)
	if !bytes.Equal(saved(t, loaded), file) || !bytes.Equal(saved(t, rig.Learn(t, x.opts, learningDrive())), file) {
		t.Error("loading or learning it again gives other bytes")
	}
}

// allocation counts over the whole drive, attacks and breaks included.
func (x *subject) allocation(t *testing.T) {
	frames, stream := attackedDrive(), feed.New(x.model.Catalog)
	scene := stream.Scene()
	scene.Score, scene.Trace = func(detector.Score) {}, func(detector.Expectation) {}
	stream.Add(x.model.Members[0].Model.Start(scene))
	var before, after runtime.MemStats
	runtime.ReadMemStats(&before)
	for i := range frames {
		stream.Observe(0, &frames[i], int64(i))
	}
	runtime.ReadMemStats(&after)
	// The runtime's own background work may allocate a little.
	if n := after.Mallocs - before.Mallocs; n > 20 {
		t.Errorf("%d allocations in %d frames", n, len(frames))
	}
}

func (x *subject) littleData(t *testing.T) {
	for _, frames := range []int{1, 150} {
		m := reloaded(t, rig.Learn(t, x.opts, learningDrive()[:frames]))
		m.Members[0].Model.Coverage()
		for _, in := range rig.Run(t, m, engine.Options{Live: true}, learningDrive()[:10_000]) {
			if in.Severity == detector.Alert && m.Members[0].Method.Default && frames > 1 {
				t.Errorf("after learning %d frames, clean traffic gives the alert %q", frames, in.Summary)
			}
		}
	}
}

// widening adds a drive with a new message, with the detector and without it.
func (x *subject) widening(t *testing.T) {
	more := rig.Traffic(sim.Drive(3, 30*time.Second)).Send(0, 50*time.Millisecond, 600, func(i int) (can.ID, []byte) {
		return 0x010, []byte{byte(i), 0}
	})
	before, opts := saved(t, x.model), x.opts
	opts.From = x.model
	if said := play(t, reloaded(t, rig.Learn(t, opts, more)), more, nil); len(said.incidents) > 0 && x.model.Members[0].Method.Default {
		t.Errorf("the drive that widened the model gives %v", said.incidents)
	}
	other := model.Options{From: x.model, Detectors: []string{"timing"}}
	play(t, reloaded(t, rig.Learn(t, other, more)), more, nil)
	if !bytes.Equal(saved(t, x.model), before) {
		t.Error("widening changed the model that it began with")
	}
}

func TestRowsAreComplete(t *testing.T) {
	names := map[string]bool{}
	for _, method := range registry.All() {
		if _, err := method.Resolve(nil); err != nil {
			t.Error(err)
		}
		if names[method.Name] || method.Summary == "" || method.Version < 1 || method.Default == (method.Paper != "") {
			t.Errorf("%s is listed twice, or lacks a summary, a version or its paper", method.Name)
		}
		names[method.Name] = true
	}
}
