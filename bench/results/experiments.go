package main

import (
	"context"

	"github.com/canwarden/canwarden/bench/internal/corpus"
	"github.com/canwarden/canwarden/bench/internal/correlated"
	"github.com/canwarden/canwarden/bench/internal/kukkala"
)

// experiment is one section of the page.
type experiment struct {
	name, title string
	// run returns the section in Markdown, without its heading.
	run    func(ctx context.Context, field corpus.Corpus) (string, error)
	trains bool
}

var experiments = []experiment{
	{"default-set", "The default set", defaultSet, false},
	{"side-by-side", "All detectors side by side", sideBySide, false},
	{"long-lies", "Lies of a minute", longLies, false},
	{"wild", "Side by side on the wild corpus", wild, false},
	{"networks", "The networks side by side", networks, true},
	{"blevins", "Blevins et al.: four timing detectors on ROAD", blevins, false},
	{"taylor", "Taylor et al.: flows under insertion and erasure", taylor, false},
	{"gazdag", "Gazdag et al.: correlation over minutes", correlated.Gazdag, false},
	{"sagong", "Sagong et al.: MIDS", correlated.Sagong, false},
	{"kukkala", "Kukkala et al.: INDRA, its variants and its rivals", kukkala.Run, true},
	{"plstm", "Kukkala et al.: PLSTM", kukkala.PLSTM, true},
	{"scalability", "Kukkala et al.: load on an ECU", kukkala.Scalability, false},
}

const introduction = `# Results

The figures of the default set, then all detectors side by side, then each paper's main experiment with the published figure beside ours.
This page is generated: ` + "`go run ./bench/results NAME`" + ` rewrites the section that has that name in the comment above its heading.
The hardware is an AMD EPYC (Zen 3). [lab.md](lab.md) has the rules by which attacks are forged and judged.

The data is public but not shipped, and is read from the folder ` + "`CANWARDEN_DATA`" + `. **The default set was tuned on all of it, and the papers'
detectors on none.** No other logs were at hand, so every figure of the default set flatters it, except one [first run](#false-alarms).

The *wild corpus* has attack-free logs of 29 vehicles, as their owners recorded them; each folder credits its source. The *field corpus*
has the nine below, and is used unless a section says otherwise. Of the papers' own data, it has only 13 of ROAD's captures.

| Vehicle | Data set |
|---|---|
| Subaru Forester, Chevrolet Impala | can-train-and-test (Lampe and Meng, DTU), with its authors' attacks and labels |
| Isuzu M55, Alfa Romeo Giulia | ReCAN (Zago et al.) |
| Nissan Leaf | damienmaguire/LeafLogs |
| Ford Fusion | autti/abraham |
| two J1939 vehicles | CSS Electronics' samples |
| undisclosed, on a dynamometer | ROAD (Verma et al., ORNL), with its authors' attacks and labels |
`
