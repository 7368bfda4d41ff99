//go:build !nofleet && !nohub

package doctest

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"mvdan.cc/sh/v3/interp"
	"mvdan.cc/sh/v3/syntax"
)

// patience is for one line of a page, on a loaded machine.
const patience = 5 * time.Minute

// session is a reader's terminal, in a folder of its own.
type session struct {
	*site
	t      *testing.T
	folder string
	// hubURL starts the page's hub and worker when it is first called.
	hubURL func() (string, error)
	// showsOutput tells that the page quotes what the current example prints.
	showsOutput bool
	// listings are the files that the page gives, and python is set if one is a script.
	listings map[string]string
	python   string

	mutex sync.Mutex
	runs  []*run
}

// run is one process of canwarden.
type run struct {
	call   *call
	status int
	output string
}

// prepare runs a script that must succeed.
func (s *session) prepare(script string) {
	runs, err := s.shell(script)
	check(s.t, err)
	for _, r := range runs {
		if r.status > 1 {
			s.t.Fatalf("preparing with %s: %s", r.call.words(), r.output)
		}
	}
}

// shell interprets a script, in which no program is started but canwarden and the page's own Python.
func (s *session) shell(script string) ([]*run, error) {
	file, err := syntax.NewParser().Parse(strings.NewReader(script), "")
	if err != nil {
		return nil, err
	}
	for _, statement := range file.Stmts {
		statement.Background = false // a service is stopped once it is ready
	}
	open := func(ctx context.Context, path string, flag int, mode os.FileMode) (io.ReadWriteCloser, error) {
		return interp.DefaultOpenHandler()(ctx, s.confine(path), flag, mode)
	}
	runner := must(interp.New(interp.Dir(s.folder), interp.Env(s.shellEnvironment()), interp.OpenHandler(open),
		interp.ExecHandlers(func(interp.ExecHandlerFunc) interp.ExecHandlerFunc { return s.execute })))
	ctx, cancel := context.WithTimeout(s.t.Context(), patience)
	defer cancel()
	s.runs = nil
	err = runner.Run(ctx, file)
	return s.runs, errors.Join(err, ctx.Err())
}

func (s *session) execute(ctx context.Context, words []string) error {
	shell := interp.HandlerCtx(ctx)
	if i := slices.IndexFunc(words, func(word string) bool { return word == "canwarden" || word == "./canwarden" }); i == 0 || i > 0 && words[0] == "sudo" {
		if i+1 < len(words) && words[i+1] == "canwarden" { // sudo -u canwarden canwarden
			i++
		}
		return s.canwarden(ctx, shell, words[i+1:])
	}
	if len(words) > 1 && words[0] == "python3" && s.listings[words[1]] != "" {
		return s.runPython(ctx, words[1:])
	}
	switch words[0] {
	case "candump":
		words = []string{"cat", liveLog}
		fallthrough
	case "cat":
		for _, name := range words[1:] {
			data, err := os.ReadFile(filepath.Join(s.folder, name))
			if err != nil {
				return err
			}
			_, _ = shell.Stdout.Write(data) // the reader's status tells
		}
	default:
		if shell.Stdin != nil {
			_, _ = io.Copy(io.Discard, shell.Stdin)
		}
	}
	return nil
}

func (s *session) canwarden(ctx context.Context, shell interp.HandlerContext, words []string) error {
	c, err := parseCall(words)
	if err != nil {
		return err
	}
	if err := s.standIn(c); errors.Is(err, errNoStandIn) {
		s.t.Logf("only parsed: canwarden %s: %v", strings.Join(words, " "), err)
		return nil
	} else if err != nil {
		return err
	}
	r, err := s.runOnce(c, shell.Stdout, func(stdout io.Writer) (*run, error) { return s.run(ctx, c, shell.Stdin, stdout) })
	if err != nil {
		return err
	}
	s.mutex.Lock()
	defer s.mutex.Unlock()
	s.runs = append(s.runs, r)
	return nil
}

func (s *session) run(ctx context.Context, c *call, stdin io.Reader, stdout io.Writer) (*run, error) {
	p := s.newProcess(ctx, c)
	p.Stdin, p.Stdout = stdin, io.MultiWriter(p, stdout)
	if c.path == "hub" { // the page's hub may be using the usual folder
		p.Env = append(p.Env, "XDG_STATE_HOME="+filepath.Join(s.folder, ".another-hub"))
	}
	if err := p.start(); err != nil {
		return nil, err
	}
	p.stop()
	if testing.Verbose() {
		cpu := p.ProcessState.UserTime() + p.ProcessState.SystemTime()
		s.t.Logf("%.2f s of CPU: canwarden %s\n%s", cpu.Seconds(), strings.Join(c.words(), " "), excerpt(p.output.String()))
	}
	return &run{c, p.ProcessState.ExitCode(), p.output.String()}, nil
}

// startFleet starts a hub in the usual folder and a worker, until the page ends.
func (s *session) startFleet() (url string, err error) {
	for _, line := range []string{"hub --nats-listen 0 --listen 0", "worker"} {
		p := s.newProcess(context.Background(), must(parseCall(strings.Fields(line))))
		if err := p.start(); err != nil {
			return "", err
		}
		s.t.Cleanup(p.stop)
		if url == "" {
			if url = loopbackURL.FindString(p.printed()); url == "" {
				return "", fmt.Errorf("the hub has not started: %s", p.printed())
			}
		}
	}
	return url, nil
}

// process collects both outputs of a command.
type process struct {
	*exec.Cmd
	// readyText is what a service prints once it works.
	readyText    string
	ready, ended chan struct{}

	mutex  sync.Mutex
	output bytes.Buffer
}

func (s *session) newProcess(ctx context.Context, c *call) *process {
	p := &process{
		Cmd: exec.CommandContext(ctx, s.program, c.words()...), readyText: readyText(c),
		ready: make(chan struct{}, 1), ended: make(chan struct{}),
	}
	p.Dir, p.Env, p.Stdout, p.Stderr = s.folder, s.environment(), p, p
	return p
}

// readyText is empty for a command that ends by itself.
func readyText(c *call) string {
	switch {
	case c.has("help", "print-nats-config"):
		return ""
	case c.path == "demo" && c.has("live"):
		return "Open http"
	}
	return map[string]string{"hub": " is ready ", "worker": " is ready ", "plug": "listening for traffic"}[c.path]
}

func (p *process) Write(data []byte) (int, error) {
	p.mutex.Lock()
	defer p.mutex.Unlock()
	p.output.Write(data)
	if p.readyText != "" && bytes.Contains(p.output.Bytes(), []byte(p.readyText)) {
		p.readyText = ""
		p.ready <- struct{}{}
	}
	return len(data), nil
}

func (p *process) printed() string {
	p.mutex.Lock()
	defer p.mutex.Unlock()
	return p.output.String()
}

// start returns when the process has ended or is ready.
func (p *process) start() error {
	if err := p.Start(); err != nil {
		return err
	}
	go func() {
		_ = p.Wait() // ProcessState tells
		close(p.ended)
	}()
	select {
	case <-p.ready:
	case <-p.ended:
	}
	return nil
}

// stop is Ctrl-C.
func (p *process) stop() {
	_ = p.Process.Signal(os.Interrupt) // it may have ended
	<-p.ended
}
