//go:build !nofleet && !nohub

package systemtest

import (
	"bytes"
	"fmt"
	"io"
	"os"
	"os/exec"
	"regexp"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/nats-io/nats-server/v2/server"

	"github.com/canwarden/canwarden/internal/cli"
)

const (
	programVariable = "CANWARDEN_TEST_PROGRAM"
	// patience is only ever used up by a test that fails.
	patience = 3 * time.Minute
)

// TestMain lets the test binary stand in for canwarden and for nats-server.
func TestMain(m *testing.M) {
	switch os.Getenv(programVariable) {
	case "canwarden":
		os.Exit(cli.Main(os.Args[1:]))
	case "nats-server":
		serveNATS(os.Args[1])
	default:
		m.Run()
	}
}

func serveNATS(config string) {
	options, err := server.ProcessConfigFile(config)
	if err != nil {
		panic(err)
	}
	s, err := server.NewServer(options)
	if err != nil {
		panic(err)
	}
	s.ConfigureLogger()
	s.Start()
	s.WaitForShutdown()
}

type transcript struct {
	mutex sync.Mutex
	text  bytes.Buffer
}

func (t *transcript) Write(p []byte) (int, error) {
	t.mutex.Lock()
	defer t.mutex.Unlock()
	return t.text.Write(p)
}

func (t *transcript) String() string {
	t.mutex.Lock()
	defer t.mutex.Unlock()
	return t.text.String()
}

type process struct {
	t              *testing.T
	command        *exec.Cmd
	stdin          io.WriteCloser
	stdout, stderr transcript
	ended          chan struct{}
}

// start runs a program in a folder, until the test ends at the latest.
func start(t *testing.T, folder, program string, args ...string) *process {
	t.Helper()
	p := &process{t: t, command: exec.Command(must(os.Executable()), args...), ended: make(chan struct{})}
	p.command.Dir, p.command.Stdout, p.command.Stderr = folder, &p.stdout, &p.stderr
	p.command.Env = []string{programVariable + "=" + program, "XDG_STATE_HOME=" + folder, "TMPDIR=" + folder}
	p.stdin = must(p.command.StdinPipe())
	check(p.command.Start())
	go func() {
		_ = p.command.Wait()
		close(p.ended)
	}()
	t.Cleanup(func() {
		if p.kill(); t.Failed() {
			said := p.stderr.String()
			t.Logf("%s %s\n%s", program, strings.Join(args, " "), said[max(0, len(said)-1500):])
		}
	})
	return p
}

func (p *process) kill() {
	_ = p.command.Process.Kill()
	<-p.ended
}

// stop is Ctrl-C.
func (p *process) stop() int {
	p.t.Helper()
	check(p.command.Process.Signal(os.Interrupt))
	return p.wait()
}

func (p *process) wait() (status int) {
	p.t.Helper()
	select {
	case <-p.ended:
	case <-time.After(patience):
		p.t.Fatalf("%v does not end", p.command.Args[1:])
	}
	return p.command.ProcessState.ExitCode()
}

// says waits for a pattern on standard error, and returns its last group.
func (p *process) says(pattern string) (group string) {
	p.t.Helper()
	wanted := regexp.MustCompile(pattern)
	eventually(p.t, fmt.Sprintf("%s says %q", p.command.Args[1], pattern), func() bool {
		over := false
		select {
		case <-p.ended:
			over = true
		default:
		}
		match := wanted.FindStringSubmatch(p.stderr.String())
		if match != nil {
			group = match[len(match)-1]
		} else if over {
			p.t.Fatalf("%v ended without saying %q", p.command.Args[1:], pattern)
		}
		return match != nil
	})
	return group
}

func eventually(t *testing.T, what string, holds func() bool) {
	t.Helper()
	for began, pause := time.Now(), 5*time.Millisecond; !holds(); pause = min(2*pause, 250*time.Millisecond) {
		if time.Since(began) > patience {
			t.Fatalf("waited in vain until %s", what)
		}
		time.Sleep(pause)
	}
}

func check(err error) {
	if err != nil {
		panic(err)
	}
}

func must[T any](value T, err error) T {
	check(err)
	return value
}
