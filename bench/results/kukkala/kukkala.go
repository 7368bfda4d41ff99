// Package kukkala repeats the experiments of the INDRA paper: accuracy and
// false-positive rate under five attacks, by threshold and by network, and
// each network's footprint and time.
package kukkala

import (
	"context"
	"fmt"
	"maps"
	"time"

	"github.com/canwarden/canwarden/bench/networks/trained"
	"github.com/canwarden/canwarden/bench/results/corpus"
	"github.com/canwarden/canwarden/can"
	"github.com/canwarden/canwarden/internal/detector/neural"
	"github.com/canwarden/canwarden/internal/lab/grid"
	"github.com/canwarden/canwarden/internal/lab/metric"
	"github.com/canwarden/canwarden/internal/model"
	"github.com/canwarden/canwarden/internal/words"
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
		p.messages.Add(row(v.Name+" "+id.String(), scores, flagged)...)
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

const text = `%s
%s
%s
%s`
