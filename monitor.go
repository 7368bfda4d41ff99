package canwarden

import (
	"cmp"

	"github.com/canwarden/canwarden/can"
	"github.com/canwarden/canwarden/internal/pipeline/engine"
	"github.com/canwarden/canwarden/internal/pipeline/ignore"
	"github.com/canwarden/canwarden/internal/pipeline/model"
)

// MonitorOptions are those of the detect command.
type MonitorOptions struct {
	// Source names the log or interface in incidents and errors.
	Source string
	// Ignore has ignores such as "0D1", "0D1:bits 0-15" or "id=0D1 kind=injection as=notice".
	Ignore []string
	// Rules has the paths of files of rules, to add to the model's. "starter" is the pack that is built in.
	Rules []string
	// Service tells that a workshop is at work, so diagnostics are never alerts.
	Service bool
	// Live is for a stream without an end. Traffic that looks like another
	// vehicle's is then a warning rather than an error, and is judged all the same.
	Live bool
	// Warn, unless nil, hears of frames that could not be judged.
	Warn func(text string)
}

// Monitor judges one stream of frames. The same frames give the same incidents,
// whenever they are handed over. It is not safe for concurrent use.
type Monitor struct {
	monitor *engine.Monitor
}

// Monitor starts to judge a stream. It calls report from within the monitor's
// methods. It fails on a rule or an ignore that names nothing in the model.
func (m *Model) Monitor(opts MonitorOptions, report func(Incident)) (*Monitor, error) {
	options := engine.Options{Source: cmp.Or(opts.Source, "frames"), Service: opts.Service, Live: opts.Live, Warn: opts.Warn, Emit: report}
	for _, text := range opts.Ignore {
		parsed, err := ignore.Parse(text, m.model.Catalog)
		if err != nil {
			return nil, err
		}
		options.Ignore = append(options.Ignore, parsed)
	}
	files, err := model.ReadRules(opts.Rules)
	if err != nil {
		return nil, err
	}
	with, err := m.model.WithRules(files...)
	if err != nil {
		return nil, err
	}
	return &Monitor{engine.New(with, options)}, nil
}

// Observe takes the next frame, and keeps no pointer to it. The first frames of
// each bus wait until it is recognised. It fails on a time that is centuries away.
func (m *Monitor) Observe(f *can.Frame) error { return m.monitor.Observe(f) }

// Advance tells that no frame earlier than now is still to come. On a live bus,
// call it when no frame arrives, so that silence is noticed and incidents close.
func (m *Monitor) Advance(now int64) { m.monitor.Advance(now) }

// Close ends the stream and closes every incident. It fails if the frames were
// not of the model's vehicle, and so were not judged.
func (m *Monitor) Close() error { return m.monitor.Close() }
