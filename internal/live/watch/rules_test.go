package watch_test

import (
	"testing"
	"time"

	"github.com/canwarden/canwarden/can"
	"github.com/canwarden/canwarden/internal/detector/builtin/rule"
	"github.com/canwarden/canwarden/internal/lab/sim"
	"github.com/canwarden/canwarden/internal/live/watch"
	"github.com/canwarden/canwarden/internal/output"
	"github.com/canwarden/canwarden/internal/pipeline/model"
	"github.com/canwarden/canwarden/internal/source/bus"
	"github.com/canwarden/canwarden/internal/source/bus/bustest"
)

func TestRulesThatDoNotSuitCostNeitherTheGuardNorTheRulesInForce(t *testing.T) {
	const unsuitable, suitable = "NoSuchSignal > 1", "id == 0x0D0"
	var said bustest.Transcript
	when := unsuitable
	options := watch.Options{Outputs: output.NewFanout(said.Add), Warn: said.Add, AddRules: func(m *model.Model) (*model.Model, error) {
		return m.WithRules(rule.File{Name: "rules.toml", Text: "[[rule]]\nname = 'mine'\nwhen = '" + when + "'"})
	}}
	if watch.New(options).Swap(carModel()) == nil {
		t.Error("a guard that needs its rules started without them")
	}
	options.RulesOptional = true
	guard := watch.New(options)
	must(0, guard.Swap(carModel()))
	said.Expect(t, "guarding without the rules")
	when = suitable
	must(0, guard.Swap(carModel()))
	when = unsuitable
	if guard.Swap(carModel()) == nil || guard.Model() != carModel() {
		t.Error("a mistake replaced the rules, or they became part of the model")
	}

	for f := range sim.Frames(2, 5*time.Second) {
		guard.Process(&bus.Batch{Frames: []can.Frame{*f}})
	}
	if open := guard.OpenIncidents(); len(open) != 1 || open[0].Rule != "mine" || open[0].Update == 0 {
		t.Errorf("the open incidents are %+v", open)
	}
}
