package cli_test

import (
	"io"
	"net/http"
	"net/http/httptest"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/canwarden/canwarden/internal/lab/sim"
	"github.com/canwarden/canwarden/internal/source/bus/bustest"
	"github.com/canwarden/canwarden/internal/source/format/candump"
	"github.com/canwarden/canwarden/internal/support/testenv"
)

// simulatedLog is the simulated car, with each frame of 0D0 doubled from attackAt on.
func simulatedLog(seed uint64, d, attackAt time.Duration) (log []byte) {
	for f := range sim.Frames(seed, d) {
		if log = candump.Append(log, f); f.ID == 0x0D0 && f.Time >= sim.Start+int64(attackAt) {
			log = candump.Append(log, f)
		}
	}
	return log
}

func awaitPhrase(t *testing.T, said *bustest.Transcript, phrase string) {
	t.Helper()
	for began := time.Now(); !said.Has(phrase); time.Sleep(5 * time.Millisecond) {
		if time.Since(began) > time.Minute {
			t.Fatalf("no %q in:\n%s", phrase, said)
		}
	}
}

func TestWatchAsAService(t *testing.T) {
	check := func(err error) {
		t.Helper()
		if err != nil {
			t.Fatal(err)
		}
	}
	model := filepath.Join(t.TempDir(), "car.model")
	learn := exec.Command("canwarden", "learn", "-o", model, "--detectors", "timing", "-")
	learn.Stdin = strings.NewReader(string(simulatedLog(1, 30*time.Second, time.Hour)))
	check(learn.Run())

	var said, posted bustest.Transcript
	hook := httptest.NewServer(http.HandlerFunc(func(_ http.ResponseWriter, r *http.Request) { _, _ = io.Copy(&posted, r.Body) }))
	defer hook.Close()
	broken := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) { w.WriteHeader(http.StatusBadGateway) }))
	defer broken.Close()
	watch := exec.CommandContext(t.Context(), "canwarden", "watch", "--model", model, "--listen", "0", "--webhook", broken.URL, "--webhook", hook.URL, "-")
	frames, err := watch.StdinPipe()
	check(err)
	reader, err := watch.StdoutPipe()
	check(err)
	watch.Stderr = &said
	check(watch.Start())
	check(reader.Close()) // so standard output is dead too
	awaitPhrase(t, &said, "watching")

	check(watch.Process.Signal(syscall.SIGHUP))
	awaitPhrase(t, &said, "reloaded")
	check(os.WriteFile(model, []byte("PK"), 0o600))
	check(watch.Process.Signal(syscall.SIGHUP))
	awaitPhrase(t, &said, "keeping the old model")

	_, err = frames.Write(simulatedLog(2, 10*time.Second, 8*time.Second))
	check(err)
	awaitPhrase(t, &posted, `"state":"open"`)
	awaitPhrase(t, &said, "HTTP status 502; keeping its records")
	for path, want := range map[string]string{"/metrics": `canwarden_incidents_total{kind="injection",severity="alert"} 1`, "/healthz": "HTTP status 502"} {
		response, err := http.Get(regexp.MustCompile(`http://127\.0\.0\.1:\d+`).FindString(said.String()) + path)
		check(err)
		body, _ := io.ReadAll(response.Body)
		if check(response.Body.Close()); !strings.Contains(string(body), want) {
			t.Errorf("%s gave %s", path, body)
		}
	}

	check(watch.Process.Signal(syscall.SIGTERM))
	if _ = watch.Wait(); watch.ProcessState.ExitCode() != 2 {
		t.Errorf("watch ended with %v", watch.ProcessState)
	}
	posted.Expect(t, `"state":"closed"`)
	said.Expect(t, "standard output missed 2 of 2 records", broken.Listener.Addr().String()+" missed 2 of 2 records")
}

// The samples have most settings commented out. Each must be one that the command takes.
func TestSampleConfigsHaveOnlyRealSettings(t *testing.T) {
	for command, flags := range map[string][]string{"watch": {"--speed", "0"}, "plug": {"--learn-for", "0s"}} {
		sample, err := os.ReadFile(filepath.Join(testenv.Root(t), "deploy", command+".toml"))
		path := filepath.Join(t.TempDir(), "all.toml")
		if err != nil || os.WriteFile(path, regexp.MustCompile(`(?m)^#(\w)`).ReplaceAll(sample, []byte("$1")), 0o600) != nil {
			t.Fatal(err)
		}
		// The bad flag stops the command after it has read the file, and before it opens anything.
		out, _ := exec.Command("canwarden", append([]string{command, "--config", path}, flags...)...).CombinedOutput()
		if !strings.HasPrefix(string(out), "canwarden: "+flags[0]+" must be") {
			t.Errorf("%s: %s", command, out)
		}
	}
}
