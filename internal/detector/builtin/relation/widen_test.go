package relation_test

import (
	"bytes"
	"path/filepath"
	"reflect"
	"slices"
	"strings"
	"testing"

	"github.com/canwarden/canwarden/internal/lab/rig"
	"github.com/canwarden/canwarden/internal/lab/sim"
	"github.com/canwarden/canwarden/internal/pipeline/batch"
	"github.com/canwarden/canwarden/internal/pipeline/coverage"
	"github.com/canwarden/canwarden/internal/pipeline/model"
	"github.com/canwarden/canwarden/internal/support/testenv"
)

func reloaded(t *testing.T, m *model.Model) *model.Model {
	var file bytes.Buffer
	if err := m.Write(&file); err != nil {
		t.Fatal(err)
	}
	m, err := model.Parse("car.model", file.Bytes())
	if err != nil {
		t.Fatal(err)
	}
	return m
}

func TestShortDrivesAddUpAsIfLearnedAtOnce(t *testing.T) {
	first, second, third := sim.Drive(1, 50*s), sim.Drive(2, 50*s), sim.Drive(3, 50*s)
	thin := learn(t, first)
	widened := rig.Learn(t, model.Options{From: reloaded(t, thin)}, second)
	widened = rig.Learn(t, model.Options{From: reloaded(t, widened)}, third)
	if changes := coverage.Diff(learn(t, first, second, third), widened); len(changes.Lost)+len(changes.Loosened) > 0 {
		t.Errorf("against learning afresh:\n%s", strings.Join(changes.Lines(), "\n"))
	}
	if len(coverage.Diff(thin, widened).Gained) == 0 {
		t.Error("the later drives added no guard")
	}
}

func TestModelWithoutHistoryGuardsTheSameAndCanBeWidened(t *testing.T) {
	m := learn(t, sim.Drive(1, 150*s))
	without := reloaded(t, rig.Learn(t, model.Options{From: m, NoHistory: true}))
	if m.HistorySize() == 0 || without.HistorySize() != 0 {
		t.Errorf("the histories have %d and %d bytes", m.HistorySize(), without.HistorySize())
	}
	attacked := rig.Traffic(sim.Drive(2, 30*s)).Lie("VehicleSpeed", 20*s, 26*s, rig.Add(15*kmh))
	if want := rig.Alerts(t, m, attacked); len(want) != 1 || !reflect.DeepEqual(rig.Alerts(t, without, attacked), want) {
		t.Errorf("the alerts differ from %v", want)
	}
	widened := rig.Learn(t, model.Options{From: without}, sim.Drive(3, 20*s))
	if lost := coverage.Diff(m, widened).Lost; len(lost) > 0 || len(rig.Alerts(t, widened, attacked)) != 1 {
		t.Errorf("a short drive lost %v, or the alert", lost)
	}
}

func TestWideningRealVehiclesKeepsTheGuardsOfLearningAfresh(t *testing.T) {
	// The first pattern is learned, and then widened with the second.
	for vehicle, logs := range map[string][2]string{
		"forester": {"learn-*", "clean-town-2*"},
		"impala":   {"learn-town*", "learn-stop*"},
		"isuzu":    {"learn-drive*", "learn-parked*"},
		"giulia":   {"learn-drive*", "learn-short*"},
		"leaf":     {"learn-[dl]*", "learn-[r-w]*"},
	} {
		t.Run(vehicle, func(t *testing.T) {
			old, more := realLogs(t, vehicle, logs[0]), realLogs(t, vehicle, logs[1])
			widened := learnFiles(t, reloaded(t, learnFiles(t, nil, old)), more)
			afresh := learnFiles(t, nil, slices.Concat(old, more))
			// Signals may be laid out in another way, so messages are compared.
			got, want := guardedMessages(widened), guardedMessages(afresh)
			missing := slices.DeleteFunc(slices.Clone(want), func(id string) bool { return slices.Contains(got, id) })
			if len(want) == 0 || len(missing) > 0 {
				t.Errorf("learning afresh guards %v, and widening lacks %v", want, missing)
			}
		})
	}
}

func realLogs(t *testing.T, vehicle, pattern string) []string {
	paths, _ := filepath.Glob(filepath.Join(testenv.Data(t, "field", vehicle), pattern))
	return paths
}

func learnFiles(t *testing.T, from *model.Model, paths []string) *model.Model {
	traffic, err := batch.Gathering{}.Files(t.Context(), paths)
	if err != nil {
		t.Fatal(err)
	}
	m, err := model.Learn(t.Context(), traffic.Set, model.Options{Detectors: []string{"relation"}, From: from, Trust: true})
	if err != nil {
		t.Fatal(err)
	}
	return m
}

func guardedMessages(m *model.Model) (ids []string) {
	for _, message := range coverage.Of(m).Messages {
		if message.Guarded {
			ids = append(ids, message.ID.String())
		}
	}
	return ids
}
