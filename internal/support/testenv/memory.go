package testenv

import (
	"os"
	"os/exec"
	"regexp"
	"runtime/debug"
	"strings"
	"testing"
)

const (
	// cappedTest names the test that a child process is to run under its cap.
	cappedTest = "CANWARDEN_CAPPED_TEST"
	// runtimeMegabytes is what the runtime maps beside the heap, and some.
	runtimeMegabytes = 64
)

// Capped runs body in a process that the kernel lets have no more than so many
// megabytes of data, the Go runtime's own included: allow it 100. The process
// runs the test again from its top, so call Capped once in a test or subtest,
// and do the work inside it. Where there is no such cap, or the race detector
// needs the memory, body just runs.
func Capped(t *testing.T, megabytes int, body func()) {
	t.Helper()
	switch {
	case Race || !canCap:
		body()
	case os.Getenv(cappedTest) == t.Name():
		if err := capMemory(uint64(megabytes) << 20); err != nil {
			t.Fatal(err)
		}
		debug.SetMemoryLimit(int64(megabytes-runtimeMegabytes) << 20) // so that garbage does not decide
		body()
	default:
		if output, err := runAlone(t); err != nil {
			t.Fatalf("under a cap of %d MB: %v\n%.4000s", megabytes, err, output)
		} else if !strings.Contains(output, "--- PASS: "+t.Name()+" ") {
			t.Fatalf("the test did not run under its cap:\n%.4000s", output)
		}
	}
}

func runAlone(t *testing.T) (output string, err error) {
	self, err := os.Executable()
	if err != nil {
		return "", err
	}
	pattern := "^" + strings.ReplaceAll(regexp.QuoteMeta(t.Name()), "/", "$/^") + "$"
	// Thread stacks count as data, and a busy machine makes a process start more threads.
	child := exec.CommandContext(t.Context(), "sh", "-c", `ulimit -s 1024 && exec "$0" "$@"`, self, "-test.v", "-test.run", pattern)
	// On such a machine a concurrent collector falls behind, too.
	child.Env = append(os.Environ(), cappedTest+"="+t.Name(), "GOMAXPROCS=2", "GODEBUG=gcstoptheworld=2")
	printed, err := child.CombinedOutput()
	return string(printed), err
}
