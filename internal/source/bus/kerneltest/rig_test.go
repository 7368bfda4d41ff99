//go:build kernel && linux

package kerneltest

import (
	"encoding/json"
	"fmt"
	"os"
	"os/exec"
	"slices"
	"strings"
	"sync"
	"syscall"
	"testing"
	"time"

	"github.com/canwarden/canwarden/can"
	"github.com/canwarden/canwarden/internal/lab/sim"
	"github.com/canwarden/canwarden/internal/pipeline/incident"
	"github.com/canwarden/canwarden/internal/source/bus"
	"github.com/canwarden/canwarden/internal/source/bus/bustest"
	"github.com/canwarden/canwarden/internal/source/bus/socketcan"
	"github.com/canwarden/canwarden/internal/source/format/candump"
)

func TestMain(m *testing.M) {
	if _, err := os.Stat("/modules"); err != nil || os.Getppid() != 1 {
		fmt.Println("these tests change the machine; start them with the script 'run'")
		os.Exit(2)
	}
	os.Exit(m.Run())
}

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

// process is a program that runs beside the test.
type process struct {
	*exec.Cmd
	t         testing.TB
	out, said bustest.Transcript
}

func prepare(t testing.TB, line string) *process {
	words := strings.Fields(line)
	p := &process{Cmd: exec.CommandContext(t.Context(), words[0], words[1:]...), t: t}
	p.Stdout, p.Stderr = &p.out, &p.said
	return p
}

func start(t testing.TB, line string) *process {
	p := prepare(t, line)
	must(0, p.Start())
	return p
}

func run(t testing.TB, lines ...string) (last *process) {
	t.Helper()
	for _, line := range lines {
		last = start(t, line)
		last.exits(0)
	}
	return last
}

func (p *process) exits(status int) {
	p.t.Helper()
	if _ = p.Wait(); p.ProcessState.ExitCode() != status {
		p.t.Fatalf("%v: %v, want %d\n%s%s", p.Args, p.ProcessState, status, &p.out, &p.said)
	}
}

func (p *process) signal(s syscall.Signal) { must(0, p.Process.Signal(s)) }

func (p *process) stop(status int) {
	p.t.Helper()
	p.signal(syscall.SIGTERM)
	p.exits(status)
}

func (p *process) await(phrase string) {
	p.t.Helper()
	for tries := 0; !p.said.Has(phrase) && !p.out.Has(phrase); tries++ {
		if time.Sleep(100 * time.Millisecond); tries == 600 {
			p.t.Fatalf("%v never said %q:\n%s%s", p.Args, phrase, &p.out, &p.said)
		}
	}
}

// incidents reads --format json, all but the source.
func (p *process) incidents() (all []incident.Incident) {
	for line := range strings.Lines(p.out.String()) {
		var in incident.Incident
		must(0, json.Unmarshal([]byte(line), &in))
		in.Source = ""
		all = append(all, in)
	}
	return all
}

// expectOneInjection holds a finished watch to the attack, and to detect on its recording.
func (p *process) expectOneInjection(recording string) {
	p.t.Helper()
	watched := p.incidents()
	if len(watched) == 0 || slices.ContainsFunc(watched, func(in incident.Incident) bool {
		return in.Number != 1 || in.Kind != "injection" || in.IDs[0] != 0x0D0
	}) {
		p.t.Errorf("watch gave\n%s%s", &p.out, &p.said)
	}
	detect := start(p.t, "canwarden detect --format json --model "+carModel(p.t)+" "+recording)
	if detect.exits(1); string(must(json.Marshal(watched))) != string(must(json.Marshal(detect.incidents()))) {
		p.t.Errorf("watch gave\n%s\nand detect\n%s", &p.out, &detect.out)
	}
}

func addVCAN(t testing.TB, name string) {
	run(t, "ip link add "+name+" mtu 72 up type vcan")
	t.Cleanup(func() { _ = exec.Command("ip", "link", "del", name).Run() })
}

// canplayer plays a drive of the simulated car.
func canplayer(t testing.TB, name string, seed uint64, d time.Duration) *process {
	var log []byte
	for f := range sim.Frames(seed, d) {
		log = candump.Append(log, f)
	}
	path := fmt.Sprintf("/tmp/drive-%d.log", seed)
	must(0, os.WriteFile(path, log, 0o600))
	return start(t, fmt.Sprintf("canplayer -I %s %s=%s", path, name, sim.Bus))
}

var learning sync.Once

// carModel is learned from what canplayer sends on a vcan.
func carModel(t testing.TB) string {
	learning.Do(func() {
		addVCAN(t, "vcan9")
		learn := start(t, "canwarden learn -o /tmp/car.model --learn-for 40s vcan9")
		learn.await("listening")
		canplayer(t, "vcan9", 1, 42*time.Second).exits(0)
		learn.exits(0)
	})
	return "/tmp/car.model"
}

// drive sends the simulated car as a real one would: by its own clock, and on
// through whatever befalls the interface. answer, unless nil, gets what others send.
func drive(t testing.TB, name string, answer func(*can.Frame) []can.Frame) {
	ctx := t.Context()
	var driver sync.WaitGroup
	driver.Go(func() {
		var port bus.Port
		began := time.Now()
		for f := range sim.Frames(2, time.Hour) {
			if time.Sleep(time.Duration(f.Time-sim.Start) - time.Since(began)); ctx.Err() != nil {
				break
			}
			if port == nil {
				if port, _ = socketcan.Adapter(name).Open(bus.Setting{Transmit: true}); port == nil {
					continue
				}
			}
			if !exchange(port, f, answer) {
				_ = port.Close()
				port = nil
			}
		}
		if port != nil {
			_ = port.Close()
		}
	})
	t.Cleanup(driver.Wait)
}

func exchange(port bus.Port, f *can.Frame, answer func(*can.Frame) []can.Frame) bool {
	if answer != nil {
		heard, _, _ := port.Read(nil)
		for i := range heard {
			for _, reply := range answer(&heard[i]) {
				_ = port.Send(&reply)
			}
		}
	}
	return port.Send(f) == nil
}

func attack(t testing.TB, name string) {
	run(t, "cangen "+name+" -I 0D0 -L 8 -D 1122334455667788 -g 10 -n 100")
}

// transmitted counts the frames that this machine has sent on an interface.
func transmitted(name string) string {
	return strings.TrimSpace(string(must(os.ReadFile("/sys/class/net/" + name + "/statistics/tx_packets"))))
}
