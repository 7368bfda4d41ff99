// Package watch guards a live stream of frames for months on end. Around the
// engine that also reads logs, it keeps account of the buses, records, tells the
// operator of faults and silence, and changes the model without stopping.
package watch

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"slices"
	"sync"
	"time"

	"github.com/canwarden/canwarden/can"
	"github.com/canwarden/canwarden/internal/detector"
	"github.com/canwarden/canwarden/internal/live/recorder"
	"github.com/canwarden/canwarden/internal/output"
	"github.com/canwarden/canwarden/internal/pipeline/engine"
	"github.com/canwarden/canwarden/internal/pipeline/ignore"
	"github.com/canwarden/canwarden/internal/pipeline/incident"
	"github.com/canwarden/canwarden/internal/pipeline/model"
	"github.com/canwarden/canwarden/internal/source/bus"
	"github.com/canwarden/canwarden/internal/vehicle/catalog"
)

// mostUnjudged frames wait for a first model: some seconds of any bus.
const mostUnjudged = 1 << 15

// ErrClosed refuses a model that arrives after [Guard.Close].
var ErrClosed = errors.New("the guard has stopped")

// Options set up a guard. No function may block or call the guard.
type Options struct {
	// Source names the stream in incidents.
	Source string
	// Service tells that diagnostics are expected.
	Service bool
	// Ignore, unless nil, gives the ignores for a model.
	Ignore func(*catalog.Catalog) (ignore.List, error)
	// AddRules, unless nil, returns a copy of a model that has the user's rules.
	AddRules func(*model.Model) (*model.Model, error)
	// RulesOptional accepts a model although the rules do not suit it, and runs it without
	// them, so that the vehicle is guarded. Rules that are already in force are never dropped.
	RulesOptional bool
	// Outputs gets the incidents, and Recorder, unless nil, the frames. The caller closes both.
	Outputs  *output.Fanout
	Recorder *recorder.Recorder
	// Observer may be nil.
	Observer Observer
	// OnSleep, unless nil, is called each time that all buses have been silent for SleepAfter.
	OnSleep    func()
	SleepAfter time.Duration
	// Say takes news, and Warn what the operator should put right.
	Say, Warn func(text string)
}

// Observer sees all that the monitor sees, as a dashboard needs to.
type Observer interface {
	// Begin comes with each model.
	Begin(*catalog.Catalog)
	// Frame comes just before the monitor observes the frame.
	Frame(*can.Frame, *engine.Monitor)
	Expect(detector string, e detector.Expectation)
	Incident(incident.Incident)
}

// Guard watches one stream. Any goroutine may call its methods.
type Guard struct {
	opts Options

	mutex sync.Mutex
	// model and monitor are nil until the first Swap; frames wait in unjudged.
	model    *model.Model
	monitor  *engine.Monitor
	unjudged []can.Frame
	// hasRules tells that the monitor runs what AddRules made of the model.
	hasRules bool
	census   census
	// numbered counts the incidents of earlier models, and highest those of all.
	numbered, highest int
	open              []incident.Incident
	counts            []Count
	risen             int
	ignored, swaps    int
	refusedTime       bool
	closed            bool
}

// New returns a guard without a model. It counts and records, but judges nothing until [Guard.Swap].
func New(opts Options) *Guard {
	for _, speak := range []*func(string){&opts.Say, &opts.Warn} {
		if *speak == nil {
			*speak = func(string) {}
		}
	}
	g := &Guard{opts: opts}
	g.census.opts = &g.opts
	return g
}

// Run processes a source until it ends, which it does soon after ctx.
func (g *Guard) Run(ctx context.Context, source bus.Source) error {
	for {
		batch, err := source.Next(ctx)
		if errors.Is(err, io.EOF) {
			return nil
		}
		if err != nil {
			return err
		}
		g.Process(batch)
	}
}

// Process takes the next batch.
func (g *Guard) Process(batch *bus.Batch) {
	g.mutex.Lock()
	defer g.mutex.Unlock()
	g.census.take(batch)
	for i := range batch.Frames {
		if g.opts.Recorder != nil {
			g.opts.Recorder.Add(&batch.Frames[i])
		}
		g.judge(&batch.Frames[i])
	}
	if g.monitor != nil && batch.Now != 0 {
		g.monitor.Advance(batch.Now)
	}
	if g.opts.Recorder != nil {
		g.opts.Recorder.Advance(g.census.now)
	}
}

func (g *Guard) judge(f *can.Frame) {
	if g.monitor == nil {
		if len(g.unjudged) == mostUnjudged {
			g.unjudged = slices.Delete(g.unjudged, 0, mostUnjudged/2)
		}
		g.unjudged = append(g.unjudged, *f)
		return
	}
	if g.opts.Observer != nil {
		g.opts.Observer.Frame(f, g.monitor)
	}
	if err := g.monitor.Observe(f); err != nil && !g.refusedTime {
		g.refusedTime = true
		g.opts.Warn(err.Error())
	}
}

// Swap closes the open incidents and goes on with m. It keeps the present model,
// and fails, if the ignores or rules do not suit m, or m is of another vehicle.
func (g *Guard) Swap(m *model.Model) (err error) {
	var ignores ignore.List
	if g.opts.Ignore != nil {
		if ignores, err = g.opts.Ignore(m.Catalog); err != nil {
			return err
		}
	}
	running, rulesErr := m, error(nil)
	if g.opts.AddRules != nil {
		running, rulesErr = g.opts.AddRules(m)
	}
	g.mutex.Lock()
	defer g.mutex.Unlock()
	if g.closed {
		return ErrClosed
	}
	if rulesErr != nil && (g.hasRules || !g.opts.RulesOptional) {
		return rulesErr
	}
	if heard := g.census.snapshot(); g.model != nil && Fit(g.model.Catalog, heard) > 0 && Fit(m.Catalog, heard) == 0 {
		return errors.New("it is not a model of the vehicle on the bus")
	}
	if rulesErr != nil {
		running = m
		g.opts.Warn(rulesErr.Error() + "; guarding without the rules")
	}
	g.retire()
	g.model, g.hasRules = m, rulesErr == nil
	g.swaps++
	g.census.name(m.Catalog)
	options := engine.Options{
		Source: g.opts.Source, Service: g.opts.Service, Ignore: ignores, Live: true, Emit: g.emit, Update: g.update, Warn: g.opts.Warn,
	}
	if g.opts.Observer != nil {
		g.opts.Observer.Begin(m.Catalog)
		options.Trace = g.opts.Observer.Expect
	}
	g.monitor = engine.New(running, options)
	for i := range g.unjudged {
		g.judge(&g.unjudged[i])
	}
	g.unjudged = nil
	return nil
}

// Model returns the model in use as it was given, without added rules, or nil.
func (g *Guard) Model() *model.Model {
	g.mutex.Lock()
	defer g.mutex.Unlock()
	return g.model
}

// OpenIncidents returns the open incidents, as they stood at their latest update.
func (g *Guard) OpenIncidents() []incident.Incident {
	g.mutex.Lock()
	defer g.mutex.Unlock()
	return slices.Clone(g.open)
}

func (g *Guard) retire() {
	if g.monitor == nil {
		return
	}
	if err := g.monitor.Close(); err != nil {
		g.opts.Warn(err.Error())
	}
	g.ignored += g.monitor.Totals().Ignored
	g.monitor, g.numbered = nil, g.highest
}

func (g *Guard) emit(in incident.Incident) {
	in.Number += g.numbered
	g.highest = max(g.highest, in.Number)
	before := len(g.open)
	g.open = slices.DeleteFunc(g.open, func(other incident.Incident) bool { return other.Number == in.Number })
	if in.State == incident.Open {
		if len(g.open) < before {
			g.risen++
		}
		g.open = append(g.open, in)
		g.count(in)
		if in.Severity == detector.Alert && g.opts.Recorder != nil {
			g.opts.Recorder.Alert(in)
		}
	}
	if g.opts.Observer != nil {
		g.opts.Observer.Incident(in)
	}
	g.write(in)
}

// update takes an open incident that has grown.
func (g *Guard) update(in incident.Incident) {
	in.Number += g.numbered
	at := slices.IndexFunc(g.open, func(other incident.Incident) bool { return other.Number == in.Number })
	if at < 0 {
		return
	}
	g.open[at] = in
	if g.opts.Observer != nil {
		g.opts.Observer.Incident(in)
	}
	if incident.Milestone(in.Update) {
		g.write(in)
	}
}

func (g *Guard) write(in incident.Incident) {
	if err := g.opts.Outputs.Write(in); err != nil {
		g.opts.Warn(fmt.Sprintf("incident %d: %v", in.Number, err))
	}
}

func (g *Guard) count(in incident.Incident) {
	key := Count{Severity: in.Severity, Kind: in.Kind}
	at, found := slices.BinarySearchFunc(g.counts, key, func(a, b Count) int {
		return cmp.Or(cmp.Compare(a.Severity, b.Severity), cmp.Compare(a.Kind, b.Kind))
	})
	if !found {
		g.counts = slices.Insert(g.counts, at, key)
	}
	g.counts[at].Raised++
}

// Close closes the open incidents. The guard takes no model after it.
func (g *Guard) Close() {
	g.mutex.Lock()
	defer g.mutex.Unlock()
	g.retire()
	g.closed, g.unjudged = true, nil
}
