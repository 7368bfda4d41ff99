package canwarden_test

import (
	"context"
	"fmt"
	"log"
	"os"
	"path/filepath"
	"time"

	"github.com/canwarden/canwarden"
	"github.com/canwarden/canwarden/can"
	"github.com/canwarden/canwarden/canlog"
	"github.com/canwarden/canwarden/internal/lab/rig"
	"github.com/canwarden/canwarden/internal/lab/sim"
)

func Example() {
	folder, monday, suspicious := exampleLogs()
	defer os.RemoveAll(folder)

	model, err := canwarden.Learn(context.Background(), []string{monday}, canwarden.LearnOptions{})
	check(err)
	check(model.Save(filepath.Join(folder, "car.model")))

	model, err = canwarden.Load(filepath.Join(folder, "car.model"))
	check(err)
	monitor, err := model.Monitor(canwarden.MonitorOptions{}, func(in canwarden.Incident) {
		if in.State == canwarden.Closed {
			fmt.Println(in.Severity, in.Kind, in.IDs, in.Summary)
		}
	})
	check(err)
	frames, err := canlog.Open(suspicious, canlog.Options{})
	check(err)
	defer frames.Close()
	for frames.Next() {
		check(monitor.Observe(frames.Frame()))
	}
	check(frames.Err())
	check(monitor.Close())
	// Output: alert injection [1A0] 50 extra frames: every 10.0 ms instead of every 20.0 ms
}

func exampleLogs() (folder, clean, attacked string) {
	folder, err := os.MkdirTemp("", "canwarden")
	check(err)
	write := func(name string, frames []can.Frame) string {
		out, err := canlog.Create(filepath.Join(folder, name), canlog.WriteOptions{})
		check(err)
		for i := range frames {
			check(out.Write(&frames[i]))
		}
		check(out.Close())
		return filepath.Join(folder, name)
	}
	drive := rig.Traffic(sim.Drive(2, 10*time.Second)).Echo(0x1A0, 5*time.Second, 6*time.Second, 10*time.Millisecond, nil)
	return folder, write("monday.log", sim.Drive(1, time.Minute)), write("suspicious.asc", drive)
}

func check(err error) {
	if err != nil {
		log.Fatal(err)
	}
}

func ExampleModel_WithRules() {
	folder, monday, _ := exampleLogs()
	defer os.RemoveAll(folder)
	model, err := canwarden.Learn(context.Background(), []string{monday}, canwarden.LearnOptions{Detectors: []string{"timing"}})
	check(err)

	model, err = model.WithRules("my rules", `
[[rule]]
name = "unlock command"
when = 'id == 0x2E4 && data[0] == 0x81'`)
	check(err)
	monitor, err := model.Monitor(canwarden.MonitorOptions{}, func(in canwarden.Incident) {
		if in.State == canwarden.Closed {
			fmt.Println(in.Severity, in.Kind, in.Summary)
		}
	})
	check(err)
	unlock := func(int) (can.ID, []byte) { return 0x2E4, []byte{0x81, 0xFF} }
	for _, f := range rig.Traffic(sim.Drive(2, 5*time.Second)).Send(3*time.Second, time.Second, 1, unlock) {
		check(monitor.Observe(&f))
	}
	check(monitor.Close())
	// Output: alert rule unlock command: the frame 2E4#81FF came
}
