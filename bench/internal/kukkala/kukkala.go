// Package kukkala repeats the experiments of the INDRA paper: accuracy and
// false-positive rate under five attacks, by threshold and by network, and
// each network's footprint and time.
package kukkala

import (
	"context"
	"fmt"
	"maps"
	"time"

	"github.com/canwarden/canwarden/bench/internal/corpus"
	"github.com/canwarden/canwarden/bench/internal/trained"
	"github.com/canwarden/canwarden/can"
	"github.com/canwarden/canwarden/internal/detector/paper/kukkala/neural"
	"github.com/canwarden/canwarden/internal/lab/grid"
	"github.com/canwarden/canwarden/internal/lab/metric"
	"github.com/canwarden/canwarden/internal/pipeline/model"
	"github.com/canwarden/canwarden/internal/support/words"
)

// published has the paper's footprint in KB and its time in µs on a Cortex-A57.
var published = map[string][2]string{
	"indra": {"443", "80"}, "indra-led": {"-", "-"}, "indra-ld": {"-", "-"},
	"plstm": {"13,417", "681"}, "repnet": {"55", "19"}, "canet": {"8,718", "396"},
}

// page is the section's tables.
type page struct{ thresholds, networks, messages, costs grid.Grid }

// Run returns the section in Markdown.
func Run(ctx context.Context, field corpus.Corpus) (string, error) {
	p := &page{
		thresholds: heading("threshold"), networks: heading("network"), messages: heading("message"),
		costs: grid.Grid{{"network", "steps", "ended by", "KB", "published KB", "µs a frame", "in stream mode", "published µs"}},
	}
	p.messages[0] = append(p.messages[0], "false positives within the learned range")
	for i, subject := range trained.Trial {
		v, err := field.Unattacked(ctx, subject.Vehicle)
		if err != nil {
			return "", err
		}
		m, err := trained.Model(ctx, v, subject.IDs, "indra", 0)
		if err != nil {
			return "", err
		}
		if err := p.addMessages(ctx, v, m); err != nil {
			return "", err
		}
		if i == 0 {
			if err := p.addRivals(ctx, v); err != nil {
				return "", err
			}
		}
	}
	return fmt.Sprintf(text, p.thresholds.Markdown(), p.networks.Markdown(), p.messages.Markdown(), p.costs.Markdown()), nil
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
		p.messages.Add(append(row(v.Name+" "+id.String(), scores, flagged), fmt.Sprintf("%.1f", 100*beyond.FalsePositiveRate()))...)
	}
	return nil
}

func (p *page) addRivals(ctx context.Context, v *corpus.Vehicle) error {
	rivals, err := trained.Rivals(ctx, v)
	if err != nil {
		return err
	}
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
			p.addThresholds(m, scores)
			p.networks.Add(row("flagging nothing", scores, func(verdict) bool { return false })...)
		}
		p.networks.Add(row(m.Members[0].Method.Name, scores, flagged)...)
		p.addCost(m)
	}
	return nil
}

func (p *page) addThresholds(m *model.Model, scores []attackScores) {
	_, member := find(m, trained.Wheels)
	for _, name := range neural.Thresholds {
		// Scores are multiples of the model's own threshold.
		level := float32(member.Thresholds[name] / member.Thresholds[m.Members[0].Params["threshold"]])
		p.thresholds.Add(row(name, scores, func(v verdict) bool { return v.score > level })...)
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
		published[name][0], times["window"], times["stream"], published[name][1])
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

func flagged(v verdict) bool { return v.flagged }

// row has, for each attack, the accuracy and the false-positive rate in percent.
func row(title string, scores []attackScores, flags func(verdict) bool) []string {
	cells := []string{title}
	for _, verdicts := range scores {
		var c metric.Confusion
		for _, v := range verdicts {
			c.Count(v.attacked, flags(v))
		}
		cells = append(cells, fmt.Sprintf("%.1f / %.1f", 100*c.Accuracy(), 100*c.FalsePositiveRate()))
	}
	return cells
}

const text = `SynCAN is not at hand, so the paper's five attacks are forged into clean drives of the Giulia and the Impala, for 4 s in every 16.
Flooding sends a false value at ten times the message's rate. The networks learn from 1.7 minutes of the Giulia and 6.8 of the Impala.
Each cell is **accuracy / false-positive rate**, in percent of the attacked message's frames; all of those within an attack count as positive.
These are raw flags. [The method's page](papers/kukkala.md) has what they come to as incidents.

The paper gives its results as bar charts. Its text says that the 99.9th percentile does about as well as the maximum, that INDRA
beats its variants and its rivals, and that INDRA's false-positive rate is at most 2.5%%.

### Thresholds

INDRA on the Giulia's four wheel speeds, message 0EE.

%s
### Variants and rivals

The same message. CANet also watches 0DE and 100. PLSTM is stopped after 500 steps, since all its epochs would take hours, so its row shows only that it needs more.

%s
### INDRA on each message

%s
### Footprint and time

For 0EE, on one core. The published times are a Cortex-A57's, and CANet's footprint is for SynCAN's 20 signals, where ours has 10.

%s
### Where ours differs

- **Thresholds** come out as published: the three highest are close, and the mean and the median are useless.
- **False positives** are far above 2.5%%, because of the data. The test drives go faster than the minutes of learning did, and a
  network misses whatever lies outside its learned range. Without those frames, in the last column of the third table,
  five messages of six are within the paper's figure. On 0EE, the held-out frames that set the threshold have none of the highest speeds.
- **INDRA does not beat its variants, RepNet or CANet** here. All of them flag nearly every forged wheel speed, so false positives
  decide, and those are a matter of threshold and of extrapolation. One message and one seed cannot rank them.
- **It needs signals that repeat each other.** That is the method: trained to its early stop, it gives back any value in range that
  no other signal contradicts. So it sees nothing of a forged steering angle in 0DE.
- **Suppression** leaves no frame to flag, and none of the six looks at time. That column shows only the false positives.`
