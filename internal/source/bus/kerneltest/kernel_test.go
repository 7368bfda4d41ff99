//go:build kernel && linux

package kerneltest

import (
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/canwarden/canwarden/can"
	"github.com/canwarden/canwarden/internal/lab/sim"
	"github.com/canwarden/canwarden/internal/live/recorder"
	"github.com/canwarden/canwarden/internal/source/bus/bustest"
)

func watch(t testing.TB, arguments string) *process {
	p := start(t, "canwarden watch --format json --model "+carModel(t)+" "+arguments)
	p.await("watching")
	return p
}

func recorded(folder string) (text string) {
	for _, path := range recorder.Logs(folder) {
		text += string(must(os.ReadFile(path)))
	}
	return text
}

func TestAnAttackIsCaughtAsDetectCatchesIt(t *testing.T) {
	addVCAN(t, "vcan0")
	folder := t.TempDir()
	guard := watch(t, "--record "+folder+" vcan0")
	dump, piped := prepare(t, "candump -L vcan0"), prepare(t, "canwarden watch --format json --model "+carModel(t)+" -")
	dump.Stdout = nil
	piped.Stdin = must(dump.StdoutPipe())
	must(0, dump.Start())
	must(0, piped.Start())
	piped.await("watching")

	player := canplayer(t, "vcan0", 2, 15*time.Second)
	time.Sleep(8 * time.Second)
	attack(t, "vcan0")
	player.exits(0)
	guard.await("vcan0 has fallen silent")
	guard.stop(1)
	guard.expectOneInjection(folder + "/traffic")
	dump.stop(0)
	if piped.exits(1); len(piped.incidents()) != len(guard.incidents()) {
		t.Errorf("behind candump, watch gave\n%s", &piped.out)
	}
	start(t, "canwarden detect --model "+carModel(t)+" "+folder+"/alerts").exits(1)
	if got, want := transmitted("vcan0"), fmt.Sprint(len(sim.Drive(2, 15*time.Second))+100); got != want {
		t.Errorf("%s frames were sent, of which can-utils sent %s", got, want)
	}
}

func TestEverySortOfFrameIsRecordedAsCandumpSeesIt(t *testing.T) {
	addVCAN(t, "vcan0")
	addVCAN(t, "vcan1")
	folder := t.TempDir()
	dump := start(t, "candump -L vcan0,0:0,#FFFFFFFF vcan1")
	guard := watch(t, "--record "+folder+" vcan0 vcan1")
	run(t, "cansend vcan0 123#1122", "cansend vcan1 18FEF100#", "cansend vcan0 456#R3", "cansend vcan1 00000001#FF",
		"cansend vcan0 789##3"+strings.Repeat("AB", 48), "cansend vcan0 20000088#0000040000000000")
	time.Sleep(time.Second)
	guard.stop(0)
	dump.stop(0)
	got, want := strings.Split(recorded(folder), "\n"), strings.Split(strings.Replace(dump.out.String(), "##7", "##3", 1), "\n")
	sameFrame := func(a, b string) bool {
		var timeA, timeB float64
		_, _ = fmt.Sscanf(a+b, "(%f)", &timeA)
		_, _ = fmt.Sscanf(b+a, "(%f)", &timeB)
		return a[strings.Index(a, ")")+1:] == b[strings.Index(b, ")")+1:] && max(timeA-timeB, timeB-timeA) < 50e-6
	}
	if len(got) != 7 || !slices.EqualFunc(got, want, sameFrame) {
		t.Errorf("recorded\n%s\nand candump saw\n%s", recorded(folder), &dump.out)
	}
}

func TestFaultsAreRiddenOut(t *testing.T) {
	addVCAN(t, "vcan0")
	folder, small := t.TempDir(), t.TempDir()
	run(t, "mount -t tmpfs -o size=64k tmpfs "+small)
	defer run(t, "umount "+small)
	must(0, os.WriteFile(small+"/ballast", make([]byte, 64<<10), 0o600))
	guard, cramped := watch(t, "--record "+folder+" vcan0"), watch(t, "--record "+small+" --incident-file "+small+"/incidents vcan0")
	drive(t, "vcan0", nil)
	fault := func(said string, do func()) {
		t.Helper()
		time.Sleep(4 * time.Second)
		do()
		guard.await(said)
	}
	stepClock := func(by time.Duration) func() {
		return func() { must(0, syscall.Settimeofday(new(syscall.NsecToTimeval(time.Now().Add(by).UnixNano())))) }
	}
	fault("the link went down", func() { run(t, "ip link set vcan0 down", "sleep 2", "ip link set vcan0 up") })
	fault("vcan0 is back", func() { run(t, "ip link del vcan0", "sleep 2", "ip link add vcan0 up type vcan") })
	fault("set forward by 1 h", stepClock(time.Hour))
	fault("set back by 2 h", stepClock(-2*time.Hour))
	fault("set back by 500 ms", stepClock(-500*time.Millisecond))
	fault("vcan0: lost", func() {
		guard.signal(syscall.SIGSTOP)
		time.Sleep(20 * time.Second)
		guard.signal(syscall.SIGCONT)
	})
	time.Sleep(4 * time.Second)
	attack(t, "vcan0")
	time.Sleep(3 * time.Second)
	guard.stop(1)
	must(0, os.WriteFile(folder+"/all.log", []byte(recorded(folder)), 0o600))
	guard.expectOneInjection(folder + "/all.log")

	cramped.await("incidents: no space left on device; keeping its records")
	cramped.await("no space left on device; detection goes on")
	must(0, os.Remove(small+"/ballast"))
	run(t, "mount -o remount,size=16m "+small)
	cramped.await("works again")
	if cramped.stop(1); string(must(os.ReadFile(small+"/incidents"))) != cramped.out.String() {
		t.Error("incidents were lost to the full disk")
	}
}

func TestMistakesAtTheStartGetTheirCommand(t *testing.T) {
	run(t, "ip link set can0 down")
	for line, want := range map[string]string{
		"watch --model " + carModel(t) + " vcan5": "sudo ip link add vcan5 up type vcan",
		"watch --model " + carModel(t) + " can7":  "this machine has can0, can1",
		"watch --model " + carModel(t) + " lo":    "lo is not a CAN interface",
		"learn -o /tmp/m --learn-for 1m can0":     "sudo ip link set can0 up type can bitrate",
		"plug --state /tmp/nobody can0":           "CAP_NET_ADMIN",
		"plug --state /bin/state can0":            "name a folder that you may write to",
	} {
		p := prepare(t, "canwarden "+line)
		p.SysProcAttr = &syscall.SysProcAttr{Credential: &syscall.Credential{Uid: 65534, Gid: 65534}}
		must(0, p.Start())
		p.exits(2)
		p.said.Expect(t, want)
	}
}

func TestAControllerThatIsNotSilentIsPointedOutAndMayBePulled(t *testing.T) {
	run(t, "ip link set can0 down", "ip link set can0 up type can bitrate 250000 listen-only off")
	guard := watch(t, "can0")
	guard.await("sudo ip link set can0 up type can bitrate 250000 listen-only on")
	card := []byte(filepath.Base(must(os.Readlink("/sys/class/net/can0/device"))))
	must(0, os.WriteFile("/sys/bus/pci/drivers/kvaser_pci/unbind", card, 0))
	guard.await("waiting for it to come back")
	must(0, os.WriteFile("/sys/bus/pci/drivers/kvaser_pci/bind", card, 0))
	run(t, "ip link set can0 up type can bitrate 250000 listen-only on")
	guard.await("can0 is back")
	if guard.stop(0); strings.Count(guard.said.String(), "not listen-only") != 1 {
		t.Error(&guard.said)
	}
}

func TestPlugTransmitsOnlyWhenAllowed(t *testing.T) {
	const vin = "1HGCM82633A004352"
	run(t, "ip link set can0 down", "ip link set can0 type can bitrate 125000 listen-only off", "ip link set can1 up type can bitrate 500000")
	drive(t, "can1", func(f *can.Frame) []can.Frame { return bustest.AnswerVIN(vin, false, f) })
	command := "canwarden plug --format json --learn-for 20s --state " + t.TempDir()
	expectSilent := func(frames string) {
		t.Helper()
		if run(t, "ip -details link show can0").out.Expect(t, "LISTEN-ONLY", "bitrate 500000"); transmitted("can0") != frames {
			t.Errorf("%s frames were sent, want %s", transmitted("can0"), frames)
		}
	}

	plug := start(t, command+" can0")
	plug.await("learning")
	time.Sleep(10 * time.Second)
	plug.signal(syscall.SIGKILL)
	plug.exits(-1)
	expectSilent("0")

	plug = start(t, command+" --read-vin can0")
	plug.await(vin + ".model")
	plug.said.Expect(t, "!the next 20.0 s")
	time.Sleep(4 * time.Second)
	attack(t, "can1")
	plug.await(`"ids":["0D0"]`)
	plug.stop(1)
	expectSilent("2")
}

// BenchmarkSaturatedBus gives the share of the guest's processor, which does
// 10^9 instructions a second, that watch takes with the kernel's work for it.
func BenchmarkSaturatedBus(b *testing.B) {
	const rate, seconds = 9000, 8
	addVCAN(b, "vcan0")
	must(0, os.WriteFile("/tmp/busy.log", bustest.BusyLog(rate, seconds*time.Second), 0o600))
	run(b, "canwarden learn -o /tmp/busy.model /tmp/busy.log")
	guard := start(b, "canwarden watch --model /tmp/busy.model vcan0")
	guard.await("watching")
	run(b, "canplayer -I /tmp/busy.log vcan0=can0")
	guard.stop(0)
	guard.said.Expect(b, "!lost")
	usage := guard.ProcessState.SysUsage().(*syscall.Rusage)
	b.ReportMetric(float64(usage.Utime.Nano()+usage.Stime.Nano())/1e7/seconds, "%CPU")
}
