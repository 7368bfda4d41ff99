package main

import (
	"errors"
	"fmt"
	"io"
	"math/rand/v2"
	"runtime"
	"time"

	"github.com/canwarden/canwarden/can"
	"github.com/canwarden/canwarden/internal/detector"
	"github.com/canwarden/canwarden/internal/lab/sim"
	"github.com/canwarden/canwarden/internal/live/recorder"
	"github.com/canwarden/canwarden/internal/live/watch"
	"github.com/canwarden/canwarden/internal/output"
	"github.com/canwarden/canwarden/internal/pipeline/model"
	"github.com/canwarden/canwarden/internal/source/bus"
	"github.com/canwarden/canwarden/internal/support/words"
)

const (
	// A trip is followed by a stop in which the bus sleeps.
	trip, stop = 14*time.Minute + 30*time.Second, 30 * time.Second
	// mostGrowth, in megabytes, would be one byte for every 60 frames of the day.
	mostGrowth = 1.0
)

// scenario adds an attacker's frames after one of the car's, which came at some time into a trip.
type scenario func(frames []can.Frame, f can.Frame, at time.Duration) []can.Frame

func measureMemory(folder string, hours int) error {
	m, err := learn(sim.Frames(1, 5*time.Minute))
	if err != nil {
		return err
	}
	injections := func(frames []can.Frame, f can.Frame, at time.Duration) []can.Frame {
		if f.ID == 0x0D0 && at/time.Second%300 == 100 {
			f.Data[1] ^= 0xFF
			frames = append(frames, f)
		}
		return frames
	}
	random := rand.New(rand.NewPCG(1, 2))
	fuzzer := func(frames []can.Frame, f can.Frame, _ time.Duration) []can.Frame {
		for range 12 {
			f.ID, f.Data[0] = can.ExtendedID(random.Uint32()), byte(random.Uint32())
			frames = append(frames, f)
		}
		return frames
	}
	fmt.Print("\nLive heap, in simulated time\n\n| Traffic | Frames | Alerts | After the first trip | At the end |\n|---|---|---|---|---|\n")
	return errors.Join(
		soak(fmt.Sprintf("%d h of trips and sleep, an injection every 5 min", hours), m, folder, 4*hours, injections),
		soak("30 min with a saturating fuzzer of 29-bit IDs", m, folder, 2, fuzzer))
}

func soak(name string, m *model.Model, folder string, trips int, attack scenario) error {
	outputs := output.NewFanout(func(string) {})
	outputs.Add("ocsf", output.OCSF.Writer(io.Discard, output.Options{}))
	clips, err := recorder.New(recorder.Options{Folder: folder, Limit: 100e6, Alerts: true})
	if err != nil {
		return err
	}
	defer clips.Close()
	guard := watch.New(watch.Options{Outputs: outputs, Recorder: clips})
	if err := guard.Swap(m); err != nil {
		return err
	}
	var first, last float64
	var batch bus.Batch
	for n := range trips {
		shift := int64(n) * int64(trip+stop)
		for f := range sim.Frames(uint64(n+2), trip) {
			shifted := *f
			shifted.Time += shift
			if shifted.Time-batch.Now > int64(bus.PollInterval) {
				guard.Process(&batch)
				batch.Frames, batch.Now = batch.Frames[:0], shifted.Time
			}
			batch.Frames = attack(append(batch.Frames, shifted), shifted, time.Duration(f.Time-sim.Start))
		}
		time.Sleep(100 * time.Millisecond) // for the recorder to catch up
		last = heapMegabytes()
		if n == 0 {
			first = last
		}
	}
	s := guard.Snapshot()
	fmt.Printf("| %s | %s | %d | %.1f MB | %.1f MB |\n", name, words.Int(s.Buses[0].Frames), s.Raised(detector.Alert), first, last)
	if last-first > mostGrowth {
		return fmt.Errorf("%s: memory grew", name)
	}
	return outputs.Close(time.Second)
}

func heapMegabytes() float64 {
	var stats runtime.MemStats
	runtime.GC()
	runtime.ReadMemStats(&stats)
	return float64(stats.HeapAlloc) / 1e6
}
