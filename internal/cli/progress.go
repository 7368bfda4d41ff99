package cli

import (
	"fmt"
	"sync"
	"sync/atomic"
	"time"

	"github.com/vbauerster/mpb/v8"
	"github.com/vbauerster/mpb/v8/decor"

	"github.com/canwarden/canwarden/internal/detector"
	"github.com/canwarden/canwarden/internal/support/words"
)

// lineEvery spaces the lines that stand in for a bar where there is no terminal.
const lineEvery = 30 * time.Second

// progress shows how far the detectors that take long have come.
type progress struct {
	term     *terminal
	mutex    sync.Mutex
	display  *mpb.Progress
	tasks    map[string]*task
	lastLine time.Time
}

type task struct {
	began  time.Time
	bar    *mpb.Bar
	status atomic.Pointer[string]
}

func newProgress(term *terminal) *progress {
	return &progress{term: term, tasks: map[string]*task{}, lastLine: time.Now()}
}

func (p *progress) update(name string, state detector.Progress) {
	p.mutex.Lock()
	defer p.mutex.Unlock()
	t := p.tasks[name]
	if t == nil {
		t = &task{began: time.Now()}
		p.tasks[name] = t
	}
	status := words.Plain(state.Status)
	if state.Done > 0 && state.Done < state.Total {
		left := float64(time.Since(t.began)) * float64(state.Total-state.Done) / float64(state.Done)
		status += ", about " + words.Duration(int64(left)) + " left"
	}
	t.status.Store(&status)
	switch {
	case p.term.bars:
		if t.bar == nil {
			t.bar = p.addBar(name, t)
		}
		t.bar.SetTotal(state.Total, false)
		t.bar.SetCurrent(state.Done)
	case time.Since(p.lastLine) >= lineEvery:
		p.lastLine = time.Now()
		p.term.say(fmt.Sprintf("%s: %d%% %s", name, 100*state.Done/max(1, state.Total), status))
	}
}

func (p *progress) addBar(name string, t *task) *mpb.Bar {
	if p.display == nil {
		p.display = mpb.New(mpb.WithOutput(p.term.err), mpb.WithWidth(24))
	}
	return p.display.AddBar(0,
		mpb.PrependDecorators(decor.Name(name+" "), decor.Percentage(decor.WC{W: 5})),
		mpb.AppendDecorators(decor.Any(func(decor.Statistics) string { return *t.status.Load() })))
}

// warn prints a warning above the bars.
func (p *progress) warn(text string) {
	p.mutex.Lock()
	defer p.mutex.Unlock()
	if p.display == nil {
		p.term.warn(text)
		return
	}
	fmt.Fprintln(p.display, "warning: "+words.Plain(text))
}

func (p *progress) close() {
	if p.display == nil {
		return
	}
	for _, t := range p.tasks {
		t.bar.Abort(true)
	}
	p.display.Wait()
}
