package main

import (
	"context"
	"flag"
	"fmt"
	"math"
	"os"
	"slices"
	"strconv"

	"github.com/canwarden/canwarden/bench/internal/corpus"
	"github.com/canwarden/canwarden/bench/internal/process"
	"github.com/canwarden/canwarden/internal/lab/attack"
	"github.com/canwarden/canwarden/internal/lab/eval"
	"github.com/canwarden/canwarden/internal/lab/grid"
	"github.com/canwarden/canwarden/internal/lab/metric"
	"github.com/canwarden/canwarden/internal/pipeline/model"
)

var seedCount = flag.Uint("seeds", 3, "how many seeds the section default-set is scored with")

// firstRun is what wild/quiet reported of nine vehicles before anything was tuned on
// them. It is a record: no vehicle is left on which it could be measured again.
var firstRun = quietRun{
	All:  quietCount{Seconds: 99.5 * 60, FalseAlarms: 4, Notices: 16, Canaries: 72, Caught: 70},
	Road: quietCount{Seconds: 15.7 * 60, FalseAlarms: 2, Notices: 13, Canaries: 64, Caught: 62},
}

// takeovers puts the kinds of field/score into words.
var takeovers = []struct{ kind, title string }{
	{"ecu-off", "A whole ECU falls silent"},
	{"ecu-replay", "A whole ECU replays"},
	{"impostor", "Another node sends a message"},
	{"stuck", "A signal stuck at all ones"},
	{"flag", "A forged flag"},
	{"small", "A speed off by 5%"},
	{"smoke", "A lie while unused bits blink"},
	{"from-start", "A lie from the first frame"},
}

// seeds has the runs of seed 1, 2 and so on.
type seeds []*seedRuns

func defaultSet(ctx context.Context, field corpus.Corpus) (string, error) {
	scratch, err := os.MkdirTemp("", "canwarden-results")
	if err != nil {
		return "", err
	}
	defer os.RemoveAll(scratch)
	program, err := process.Build(scratch)
	if err != nil {
		return "", err
	}
	all := make(seeds, max(*seedCount, 1))
	for i := range all {
		if all[i], err = runScorers(ctx, field, program, i+1); err != nil {
			return "", err
		}
	}
	lies, err := compare(ctx, field.Unattacked, field.Names(), eval.Study{
		Rounds: fieldRounds, Options: model.Options{Detectors: []string{"default"}},
		Suite: attack.SuiteOptions{Groups: []attack.Group{attack.Content}},
	})
	if err != nil {
		return "", err
	}
	caught := lies.rows[0].detected(lies.rows[0].own, anyAttack)
	anySignal := tally{caught.Count, caught.Of}
	return fmt.Sprintf(defaultSetText, quote("headline", all.headline(anySignal)), all.falseAlarms(), all.attacks(), anySignal, fieldRounds), nil
}

func (all seeds) headline(anySignal tally) string {
	first := all[0]
	tuned := quietCount{
		Seconds:     first.quiet.All.Seconds + 60*first.standard.CleanMinutes,
		FalseAlarms: first.quiet.All.FalseAlarms + first.standard.FalseAlarms,
	}
	g := grid.Grid{{"Measure", "Vehicles", "Result"}}
	g.Add("False alarms", "Nine, before any tuning on them", firstRun.All.rate())
	g.Add("", "The eight road vehicles among those", firstRun.Road.rate())
	g.Add("", "All of both corpora, tuned on", tuned.rate())
	g.Add("Real attacks caught", "Field corpus, tuned on", first.standard.Real.String())
	g.Add("Forged injection and suppression", "The same", all.percent(func(r *seedRuns) float64 { return r.standard.Timing.share() }))
	g.Add("Forged values with perfect timing, on the main signals", "The same", all.percent(func(r *seedRuns) float64 { return r.standard.Masquerade.share() }))
	g.Add("Those, after a quarter of the learning", "The same", all.percent(func(r *seedRuns) float64 { return r.quarter.Masquerade.share() }))
	g.Add("Forged values on any signal that moves", "The same", fmt.Sprintf("%.0f%%", 100*anySignal.share()))
	g.Add("An attacker who owns an ECU: silence, replay, impostors, flags", "The same", all.percent(func(r *seedRuns) float64 { return r.takeover.Takeover.share() }))
	return g.Markdown()
}

func (c quietCount) rate() string {
	return fmt.Sprintf("%d in %.0f minutes, or %.1f an hour", c.FalseAlarms, c.Seconds/60, 3600*float64(c.FalseAlarms)/c.Seconds)
}

// percent returns the range of a share over the seeds.
func (all seeds) percent(share func(*seedRuns) float64) string {
	var values []float64
	for _, runs := range all {
		values = append(values, math.Round(100*share(runs)))
	}
	low, high := slices.Min(values), slices.Max(values)
	if low == high {
		return fmt.Sprintf("%.0f%%", low)
	}
	return fmt.Sprintf("%.0f to %.0f%%", low, high)
}

func (all seeds) falseAlarms() string {
	g := grid.Grid{{"vehicles", "minutes", "false alarms", "per hour", "notices", "logs refused", "canaries caught"}}
	add := func(title string, c quietCount) {
		g.Add(title, fmt.Sprintf("%.1f", c.Seconds/60), strconv.Itoa(c.FalseAlarms), eval.RateText(new(metric.PerHour(c.FalseAlarms, c.Seconds))),
			strconv.Itoa(c.Notices), strconv.Itoa(c.Refused), tally{c.Caught, c.Canaries}.String())
	}
	// A seed only chooses the canaries.
	var wild, road quietCount
	for _, runs := range all {
		wild, road = runs.quiet.All.withCanariesOf(wild), runs.quiet.Road.withCanariesOf(road)
	}
	add("Nine that were held out, at their first run", firstRun.All)
	add("The road vehicles among those", firstRun.Road)
	add(fmt.Sprintf("All %d, tuned on", all[0].quiet.Vehicles[1]), wild)
	add("The road vehicles among those", road)
	return g.Markdown()
}

func (c quietCount) withCanariesOf(other quietCount) quietCount {
	c.Canaries += other.Canaries
	c.Caught += other.Caught
	return c
}

func (all seeds) attacks() string {
	g := grid.Grid{{""}}
	for i := range all {
		g[0] = append(g[0], fmt.Sprintf("seed %d", i+1))
	}
	add := func(title string, cell func(*seedRuns) string) {
		row := []string{title}
		for _, runs := range all {
			row = append(row, cell(runs))
		}
		g.Add(row...)
	}
	delay := func(family string) func(*seedRuns) string {
		return func(r *seedRuns) string { return eval.DelayText(new(r.standard.MedianDelay[family])) }
	}
	add(fmt.Sprintf("False alarms, in %.0f clean minutes", all[0].standard.CleanMinutes), func(r *seedRuns) string { return strconv.Itoa(r.standard.FalseAlarms) })
	add("Notices, in those minutes", func(r *seedRuns) string { return strconv.Itoa(r.standard.Notices) })
	add("Real attacks", func(r *seedRuns) string { return r.standard.Real.String() })
	add("Forged timing attacks", func(r *seedRuns) string { return r.standard.Timing.String() })
	add("Their median delay", delay("timing"))
	add("Forged masquerades", func(r *seedRuns) string { return r.standard.Masquerade.String() })
	add("Their median delay", delay("masquerade"))
	add("Masquerades, after a quarter of the learning", func(r *seedRuns) string { return r.quarter.Masquerade.String() })
	add("False alarms, after a quarter of the learning", func(r *seedRuns) string { return strconv.Itoa(r.quarter.FalseAlarms) })
	add("Forged takeovers, of the eight kinds below", func(r *seedRuns) string { return r.takeover.Takeover.String() })
	for _, t := range takeovers {
		add(t.title, func(r *seedRuns) string { return r.takeover.Kinds[t.kind].String() })
	}
	add("Alerts that outlast or follow a forged attack", func(r *seedRuns) string { return strconv.Itoa(r.standard.Strays + r.takeover.Strays) })
	add("The attacked ID named first, in the worse suite", func(r *seedRuns) string {
		return fmt.Sprintf("%.1f%%", 100*min(r.standard.BlamedFirst, r.takeover.BlamedFirst))
	})
	add("Alerts for each attack caught, in the worse suite", func(r *seedRuns) string {
		return fmt.Sprintf("%.2f", max(r.standard.AlertsPerAttack, r.takeover.AlertsPerAttack))
	})
	return g.Markdown()
}

const defaultSetText = `These are the detectors that ` + "`learn`" + ` uses unless told otherwise, with no DBC and no flag. [detection.md](detection.md) explains what they miss.

%s
### False alarms

    $CANWARDEN_DATA/wild/quiet ./canwarden --seed N

Each half of a wild vehicle's logs is judged by a model of the other half, and every alert counts as false. Canaries are plain attacks
of 3 s, which a deaf detector would miss; today's are summed over the seeds. Ranges are 95%% confidence intervals.

%s
**Only the first two rows estimate what another vehicle gets.** They record one run of an earlier default set, on every third vehicle of
the corpus, which had been set aside unseen. The default set has since been tuned on those too, so that run cannot be repeated.

### Attacks

    $CANWARDEN_DATA/field/score ./canwarden --seed N [--suite takeover] [--learn-share 0.25]

Each field vehicle is learned from 0.5 to 14 minutes. The real attacks are labelled by the data sets' authors. The scorer forges the others
into clean drives, on model-labelled signals. An attack is caught if an alert comes in time and has its ID among the first three.

%s
The scorer's signals are the main physical ones, such as speeds and pedals. On signals drawn from all that move, the catch is %v:
that is ` + "`eval --suite content --forge %d`" + ` on the clean drives of each vehicle that moves.`
