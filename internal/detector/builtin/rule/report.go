package rule

import (
	"fmt"
	"math"
	"strings"
	"time"

	"github.com/canwarden/canwarden/can"
	"github.com/canwarden/canwarden/internal/detector"
	"github.com/canwarden/canwarden/internal/support/words"
	"github.com/canwarden/canwarden/internal/vehicle/catalog"
)

// After this long without a finding, the next may open a new incident, so it gets a sample of its own.
const sampleGap = int64(2 * time.Second)

// ruleState is one rule on one stream.
type ruleState struct {
	evaluate evaluator
	holds    bool
	// since is when it began to hold, matched its latest matching frame, and reported its latest finding.
	since, matched, reported int64
	frames                   int // not yet reported
	// bus and id are those of its suspect.
	bus int
	id  can.ID

	check *detector.Check
	// signals are the catalogue's numbers of those that it reads.
	signals []int
	// samples take turns, since one incident may still close after the next has begun.
	samples *[2]sample
	turn    uint64
}

// sample is what a rule saw when it began to be reported, for its sentence.
type sample struct {
	id      can.ID
	payload []byte
	service float64
	moving  float64
	inputs  []float64
}

func (s *Set) newRuleState(rule int) ruleState {
	c, samples := &s.conditions[rule], &[2]sample{}
	for i := range samples {
		samples[i] = sample{payload: make([]byte, 0, can.MaxLen), inputs: make([]float64, len(c.inputs))}
	}
	state := ruleState{evaluate: c.evaluate, reported: detector.Never, samples: samples}
	state.check = &detector.Check{Name: s.rules[rule].Name, Kind: detector.Rule, Describe: func(f *detector.Finding, _ *catalog.Catalog) string {
		return s.describe(rule, &samples[f.Detail])
	}}
	for _, input := range c.inputs {
		if in := &s.inputs[input]; in.measure == latestValue && in.index != catalog.None {
			state.signals = append(state.signals, in.index)
		}
	}
	return state
}

func (r *ruleState) begin(now int64) { r.holds, r.since, r.frames = true, now, 0 }

// report makes a finding of a rule that holds, if it has held for long enough.
func (w *watcher) report(rule int, now int64, payload []byte) bool {
	state, r := &w.states[rule], &w.set.rules[rule]
	if now-state.since < int64(r.For) {
		return false
	}
	f := &w.finding
	*f = detector.Finding{
		Check: state.check, Severity: r.Severity, Bus: state.bus, ID: state.id, Signal: catalog.None,
		Start: state.since, End: now, Frames: state.frames, Witnesses: state.signals,
	}
	if now-state.reported >= sampleGap {
		state.turn ^= 1
		w.takeSample(rule, payload)
		f.Strength = 1 // the incident quotes the strongest finding
	}
	f.Detail = state.turn
	w.nameSignal(rule, f)
	state.reported, state.frames = now, 0
	w.scene.Report(f)
	return true
}

// nameSignal makes the first signal that a rule reads the finding's own, if the suspect carries it.
func (w *watcher) nameSignal(rule int, f *detector.Finding) {
	cat := w.scene.Catalog
	if len(f.Witnesses) == 0 || cat.Messages[cat.Signals[f.Witnesses[0]].Message].ID != f.ID {
		return
	}
	f.Signal, f.Witnesses = f.Witnesses[0], f.Witnesses[1:]
	for _, input := range w.set.conditions[rule].inputs {
		if in := &w.set.inputs[input]; in.measure == latestValue && in.index == f.Signal {
			f.Observed = (w.values.slots[firstInputSlot+input] - in.signal.Offset) / in.signal.Factor
		}
	}
}

func (w *watcher) takeSample(rule int, payload []byte) {
	state := &w.states[rule]
	s := &state.samples[state.turn]
	s.id, s.payload = state.id, append(s.payload[:0], payload...)
	s.service, s.moving = w.values.slots[slotService], w.values.slots[slotMoving]
	for i, input := range w.set.conditions[rule].inputs {
		s.inputs[i] = w.values.slots[firstInputSlot+input]
	}
}

// describe gives the rule's name and the values that made it true.
func (s *Set) describe(rule int, seen *sample) string {
	c := &s.conditions[rule]
	var facts []string
	for i, input := range c.inputs {
		if !isUnknown(seen.inputs[i]) {
			facts = append(facts, s.inputs[input].describe(seen.inputs[i]))
		}
	}
	switch {
	case !c.readsMoving:
	case seen.moving == 1:
		facts = append(facts, "the vehicle was moving")
	default:
		facts = append(facts, "the vehicle was not seen to move")
	}
	text := words.List(facts, len(facts))
	if c.readsFrame {
		frame := fmt.Sprintf("the frame %s#%X", seen.id, seen.payload)
		if c.readsService && !isUnknown(seen.service) {
			frame += fmt.Sprintf(" asked for service %02X", int(seen.service))
		} else {
			frame += " came"
		}
		if text != "" {
			frame += " while "
		}
		text = frame + text
	}
	return s.rules[rule].Name + ": " + text
}

func (in *input) describe(value float64) string {
	amount := words.Number(value)
	switch in.measure {
	case age:
		amount = words.Duration(int64(value * 1e9))
	case rate:
		amount += " frames a second"
	default:
		raw := math.Round((value - in.signal.Offset) / in.signal.Factor)
		if label := strings.TrimSpace(in.signal.Labels[int64(raw)]); label != "" {
			amount = label
		} else if in.signal.Unit != "" && in.signal.Unit != "-" {
			amount += " " + in.signal.Unit
		}
	}
	return in.title + " was " + amount
}
