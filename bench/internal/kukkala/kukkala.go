// Package kukkala repeats the experiments of the INDRA paper: accuracy and
// false-positive rate under five attacks, by threshold and by network, and
// each network's footprint and time.
package kukkala

import (
	"cmp"
	"context"
	"fmt"
	"maps"
	"slices"
	"strings"
	"time"

	"github.com/canwarden/canwarden/bench/internal/claims"
	"github.com/canwarden/canwarden/bench/internal/corpus"
	"github.com/canwarden/canwarden/bench/internal/trained"
	"github.com/canwarden/canwarden/can"
	"github.com/canwarden/canwarden/internal/detector/paper/kukkala/neural"
	"github.com/canwarden/canwarden/internal/lab/grid"
	"github.com/canwarden/canwarden/internal/lab/metric"
	"github.com/canwarden/canwarden/internal/pipeline/model"
	"github.com/canwarden/canwarden/internal/support/words"
)

// published has the paper's footprints, and its times on a Cortex-A57.
var published = map[string]struct{ kilobytes, microseconds float64 }{
	"indra": {443, 80}, "plstm": {13_417, 681}, "repnet": {55, 19}, "canet": {8_718, 396},
}

// publishedFalsePositives is INDRA's highest rate in the paper.
const publishedFalsePositives = 0.025

// page is the section's tables, and the figures that its conclusions rest on.
type page struct {
	thresholds, networks, messages, costs grid.Grid
	// byThreshold and byNetwork have the mean accuracy over the scenarios.
	byThreshold, byNetwork map[string]float64
	// quiet and quietInRange count the messages with no more false positives than the paper's.
	quiet, quietInRange int
}

func newPage() *page {
	p := &page{
		thresholds: heading("threshold"), networks: heading("network"), messages: heading("message"),
		costs:       grid.Grid{{"network", "steps", "ended by", "KB", "published KB", "µs a frame", "in stream mode", "published µs"}},
		byThreshold: map[string]float64{}, byNetwork: map[string]float64{},
	}
	p.messages[0] = append(p.messages[0], "false positives within the learned range", "training ended by")
	return p
}

// Run returns the section in Markdown.
func Run(ctx context.Context, field corpus.Corpus) (string, error) {
	p := newPage()
	for i, subject := range trained.Trial {
		v, err := field.Unattacked(ctx, subject.Vehicle)
		if err != nil {
			return "", err
		}
		m, err := trained.Model(ctx, v, subject.IDs, "indra", trained.Full)
		if err != nil {
			return "", err
		}
		if err := p.addMessages(ctx, v, m); err != nil {
			return "", err
		}
		if i == 0 {
			rivals, err := trained.Rivals(ctx, v)
			if err != nil {
				return "", err
			}
			if err := p.addRivals(ctx, v, rivals, "indra"); err != nil {
				return "", err
			}
		}
	}
	return fmt.Sprintf(text, words.Int(trained.Full.Steps), p.thresholds.Markdown(), p.networks.Markdown(), p.messages.Markdown(), p.costs.Markdown(), p.conclusions()), nil
}

// brief is what PLSTM can be given in ten minutes. A step of the paper's size takes it most of a second,
// so the batches are an eighth as large, and the rate is higher.
var brief = trained.Budget{Steps: 5_000, Settings: []string{"batch=16", "rate=0.0005"}}

// PLSTM returns the section that sets PLSTM beside INDRA.
func PLSTM(ctx context.Context, field corpus.Corpus) (string, error) {
	v, err := field.Unattacked(ctx, trained.Trial[0].Vehicle)
	if err != nil {
		return "", err
	}
	var rivals []*model.Model
	for _, name := range []string{"indra", "plstm"} {
		m, err := trained.Model(ctx, v, []can.ID{trained.Wheels}, name, brief)
		if err != nil {
			return "", err
		}
		rivals = append(rivals, m)
	}
	p := newPage()
	if err := p.addRivals(ctx, v, rivals, "plstm"); err != nil {
		return "", err
	}
	ranking := p.ranking("INDRA is more accurate than PLSTM.")
	ranking.Here += fmt.Sprintf(" PLSTM's is %.0f%% at the best of its thresholds.", 100*slices.Max(slices.Collect(maps.Values(p.byThreshold))))
	return fmt.Sprintf(plstmText, words.Int(brief.Steps), strings.Join(brief.Settings, " "),
		p.networks.Markdown(), p.thresholds.Markdown(), p.costs.Markdown(), claims.Markdown(ranking)), nil
}

func (p *page) conclusions() string {
	const near = 0.02
	own, highest := p.byThreshold["99.9"], p.byThreshold["max"]
	messages := len(p.messages) - 1
	return claims.Markdown(claims.Claim{
		Paper: "The 99.9th percentile does about as well as the maximum.", Holds: own >= highest-near,
		Here: fmt.Sprintf("their mean accuracies are %.0f%% and %.0f%%.", 100*own, 100*highest),
	}, claims.Claim{
		Paper: "INDRA's false-positive rate is at most 2.5%.", Holds: p.quiet == messages,
		Here:      fmt.Sprintf("without an attack, it is so on %d of %d messages.", p.quiet, messages),
		Otherwise: fmt.Sprintf("A network misses whatever lies outside its learned range, and without those frames it is so on %d.", p.quietInRange),
	}, p.ranking("INDRA is more accurate than its variants and its rivals."))
}

func (p *page) ranking(finding string) claims.Claim {
	best := slices.MaxFunc(slices.Sorted(maps.Keys(p.byNetwork)), func(a, b string) int { return cmp.Compare(p.byNetwork[a], p.byNetwork[b]) })
	c := claims.Claim{Paper: finding, Holds: best == "indra", Otherwise: "One message and one seed cannot rank them."}
	c.Here = fmt.Sprintf("its mean accuracy is %.0f%%.", 100*p.byNetwork["indra"])
	if !c.Holds {
		c.Here += fmt.Sprintf(" That of `%s` is %.0f%%.", best, 100*p.byNetwork[best])
	}
	return c
}

func (p *page) addMessages(ctx context.Context, v *corpus.Vehicle, m *model.Model) error {
	for _, u := range trained.Networks(m).Units {
		id := u.IDs(m.Catalog)[0]
		runs, err := forge(v, m, id)
		if err != nil {
			return err
		}
		scores, err := play(ctx, m, runs, id)
		if err != nil {
			return err
		}
		var beyond metric.Confusion
		for _, honest := range scores[0] {
			beyond.Count(honest.outside, honest.flagged)
		}
		if confusion(scores[0], flagged).FalsePositiveRate() <= publishedFalsePositives {
			p.quiet++
		}
		if beyond.FalsePositiveRate() <= publishedFalsePositives {
			p.quietInRange++
		}
		cells := row(v.Name+" "+id.String(), scores, flagged)
		p.messages.Add(append(cells, fmt.Sprintf("%.1f", 100*beyond.FalsePositiveRate()), trained.Ending(trained.Networks(m), u))...)
	}
	return nil
}

// addRivals takes INDRA first. The network named by swept is also tried at every threshold.
func (p *page) addRivals(ctx context.Context, v *corpus.Vehicle, rivals []*model.Model, swept string) error {
	runs, err := forge(v, rivals[0], trained.Wheels)
	if err != nil {
		return err
	}
	for i, m := range rivals {
		scores, err := play(ctx, m, runs, trained.Wheels)
		if err != nil {
			return err
		}
		if i == 0 {
			p.networks.Add(row("flagging nothing", scores, func(scoredFrame) bool { return false })...)
		}
		name := m.Members[0].Method.Name
		if name == swept {
			p.addThresholds(m, scores)
		}
		p.networks.Add(row(name, scores, flagged)...)
		p.byNetwork[name] = meanAccuracy(scores, flagged)
		p.addCost(m)
	}
	return nil
}

func (p *page) addThresholds(m *model.Model, scores []attackScores) {
	_, member := find(m, trained.Wheels)
	for _, name := range neural.Thresholds {
		// Scores are multiples of the model's own threshold.
		level := float32(member.Thresholds[name] / member.Thresholds[m.Members[0].Params["threshold"]])
		above := func(v scoredFrame) bool { return v.score > level }
		p.thresholds.Add(row(name, scores, above)...)
		p.byThreshold[name] = meanAccuracy(scores, above)
	}
}

func (p *page) addCost(m *model.Model) {
	name := m.Members[0].Method.Name
	networks := *trained.Networks(m)
	u, _ := find(m, trained.Wheels)
	times := map[string]string{"window": "-"}
	for _, mode := range []string{"window", "stream"} {
		if _, chooses := networks.Params["mode"]; chooses {
			networks.Params = maps.Clone(networks.Params)
			networks.Params["mode"] = mode
		} else if mode == "window" {
			continue
		}
		times[mode] = words.Number(float64(networks.Measure(u, m.Catalog).Round(100*time.Nanosecond)) / 1e3)
	}
	p.costs.Add(name, words.Int(u.Steps), trained.Ending(&networks, u), words.Int(networks.Footprint(u, m.Catalog).WeightBytes/1024),
		figure(published[name].kilobytes), times["window"], times["stream"], figure(published[name].microseconds))
}

func figure(published float64) string {
	if published == 0 {
		return "-"
	}
	return words.Int(int(published))
}

// find returns the unit and the member that watch an ID, which must have them.
func find(m *model.Model, id can.ID) (*neural.Unit, *neural.Member) {
	for _, u := range trained.Networks(m).Units {
		for i, member := range u.Members {
			if m.Catalog.Messages[member.Message].ID == id {
				return u, &u.Members[i]
			}
		}
	}
	panic("no network watches " + id.String())
}

func heading(first string) grid.Grid {
	g := grid.Grid{{first}}
	for _, a := range attacks {
		g[0] = append(g[0], a.title)
	}
	return g
}

func flagged(v scoredFrame) bool { return v.flagged }

func confusion(frames attackScores, flags func(scoredFrame) bool) (c metric.Confusion) {
	for _, frame := range frames {
		c.Count(frame.attacked, flags(frame))
	}
	return c
}

func meanAccuracy(scores []attackScores, flags func(scoredFrame) bool) (mean float64) {
	for _, frames := range scores {
		mean += confusion(frames, flags).Accuracy() / float64(len(scores))
	}
	return mean
}

// row has, for each attack, the accuracy and the false-positive rate in percent.
func row(title string, scores []attackScores, flags func(scoredFrame) bool) []string {
	cells := []string{title}
	for _, frames := range scores {
		c := confusion(frames, flags)
		cells = append(cells, fmt.Sprintf("%.1f / %.1f", 100*c.Accuracy(), 100*c.FalsePositiveRate()))
	}
	return cells
}

const text = `SynCAN is not at hand, so the paper's five attacks are forged into clean drives of the Giulia and the Impala, for 4 s in every 16.
Flooding sends a false value at ten times the message's rate. The networks learn from 1.7 minutes of the Giulia and 6.8 of the Impala.
Each is trained with the paper's settings to its early stop, or for %s steps if that comes first.
Each cell is **accuracy / false-positive rate**, in percent of the attacked message's frames; all of those within an attack count as positive.
These are raw flags. [The networks side by side](#the-networks-side-by-side) has what they come to as incidents.

The attacks are drawn among the signals for which INDRA earned a limit, which favours INDRA. Suppression leaves no frame to flag,
so that column shows only false positives. The paper gives its results as bar charts, so we compare with what its text says.

### Thresholds

INDRA on the Giulia's four wheel speeds, message 0EE.

%s
### Variants and rivals

The same message. CANet also watches 0DE and 100. PLSTM has a section of its own.

%s
### INDRA on each message

%s
### Footprint and time

For 0EE, on one core. The published times are a Cortex-A57's, and CANet's footprint is for SynCAN's 20 signals, where ours has 10.

%s
%s`

const plstmText = `PLSTM has 30 times INDRA's weights, and the training of the section above would take it over two hours. So here **both get the same
smaller budget**: at most %s steps with ` + "`%s`" + `, on the Giulia's wheel speeds. More training may change either row.
PLSTM predicts the payload's bits, and is scored in windows as it was trained. The attacks and the cells are as above.
Its other form, ` + "`input=signals`" + `, was not measured.

%s
PLSTM's threshold is the highest error on the held-out frames. This is PLSTM at lower ones:

%s
%s
%s`
