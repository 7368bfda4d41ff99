package kukkala

import (
	"context"
	"fmt"
	"math"
	"time"

	"github.com/canwarden/canwarden/bench/internal/claims"
	"github.com/canwarden/canwarden/bench/internal/corpus"
	"github.com/canwarden/canwarden/internal/lab/eval"
	"github.com/canwarden/canwarden/internal/lab/grid"
	"github.com/canwarden/canwarden/internal/lab/sim"
	"github.com/canwarden/canwarden/internal/lab/tape"
	"github.com/canwarden/canwarden/internal/numeric/kernel"
	"github.com/canwarden/canwarden/internal/pipeline/model"
	"github.com/canwarden/canwarden/internal/pipeline/networkcost"
	"github.com/canwarden/canwarden/internal/support/words"
)

// spareLoad is what the paper's real-time tasks leave of an ECU's one core.
const spareLoad = 0.5

var (
	// periods is the pool of the paper's section VI-F, in milliseconds.
	periods        = []float64{1, 5, 10, 15, 20, 25, 30, 45, 50, 100}
	messagesPerECU = []int{2, 5, 10, 20}
)

// messageLoad is the paper's equation 6, as its mean over the pool of periods.
func messageLoad(microseconds float64) (load float64) {
	for _, period := range periods {
		load += microseconds / (1000 * period) / float64(len(periods))
	}
	return load
}

// Scalability returns the section on what the networks ask of an ECU as a system grows.
func Scalability(ctx context.Context, _ corpus.Corpus) (string, error) {
	table := grid.Grid{{"network", "timed on", "µs a frame"}}
	for _, count := range messagesPerECU {
		table[0] = append(table[0], fmt.Sprintf("%d messages", count))
	}
	table[0] = append(table[0], "messages that fit")
	add := func(name, source string, microseconds float64) (fit float64) {
		load := messageLoad(microseconds)
		cells := []string{name, source, words.Number(microseconds)}
		for _, count := range messagesPerECU {
			cells = append(cells, fmt.Sprintf("%.1f%%", 100*load*float64(count)))
		}
		fit = math.Floor(spareLoad / load)
		table.Add(append(cells, words.Int(int(fit)))...)
		return fit
	}
	fit := map[string]float64{}
	for _, name := range []string{"indra", "repnet", "plstm", "canet"} {
		add(name, "Cortex-A57, published", published[name].microseconds)
		for _, mode := range []string{"window", "stream"} {
			if name == "canet" && mode == "window" {
				continue
			}
			microseconds, err := frameTime(ctx, name, mode)
			if err != nil {
				return "", err
			}
			fit[name+" "+mode] = add("", "this CPU, "+mode+" mode", microseconds)
		}
	}
	light, heavy := min(fit["indra stream"], fit["repnet stream"]), max(fit["plstm stream"], fit["canet stream"])
	return fmt.Sprintf(scalabilityText, kernel.Name(), table.Markdown(), claims.Markdown(claims.Claim{
		Paper: "INDRA and RepNet scale to larger systems than PLSTM and CANet.", Holds: light > heavy,
		Here: fmt.Sprintf("in stream mode, the first two fit at least %s messages, and the others at most %s.", words.Int(int(light)), words.Int(int(heavy))),
	})), nil
}

// frameTime returns the microseconds of a frame. One step of training is
// enough, since the time does not depend on the weights.
func frameTime(ctx context.Context, name, mode string) (float64, error) {
	set, err := eval.Record(tape.Of("drive", sim.Frames(1, 30*time.Second)))
	if err != nil {
		return 0, err
	}
	options := model.Options{
		Detectors: []string{name}, Steps: 1, Settings: []string{name + ".batch=1"},
		Database: sim.Database(),
	}
	if name != "canet" {
		options.Settings = append(options.Settings, name+".ids=0D4", name+".mode="+mode)
	}
	if name == "plstm" {
		options.Settings = append(options.Settings, "plstm.input=signals")
	}
	m, err := model.Learn(ctx, set, options)
	if err != nil {
		return 0, err
	}
	networks := networkcost.Of(m, true)
	if len(networks) == 0 {
		return 0, fmt.Errorf("%s got no network", name)
	}
	return networks[0].Microseconds, nil
}

const scalabilityText = `The paper spreads messages evenly over ECUs of one core, with periods drawn from 1 to 100 ms, and takes half of each core
for real-time tasks. An ECU's load is then Σ time/period, and depends only on its number of messages. The paper's six system
sizes are given only in its figure 15, so the numbers of messages are ours. The table has the mean load over the paper's
pool of periods, and the most messages that fit in the free half.

Our times are for one message of the simulated car, with %s kernels and warm caches. CANet watches all of that car's
messages, and is as wide as on SynCAN. As in the paper, its time for a frame is taken not to grow with the system.

%s
%s`
