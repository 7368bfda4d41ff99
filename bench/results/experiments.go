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
	run func(ctx context.Context, field corpus.Corpus) (string, error)
}

var experiments = []experiment{
	{"side-by-side", "All detectors on equal terms", sideBySide},
	{"networks", "The networks on equal terms", networks},
	{"blevins", "Blevins et al.: four timing detectors on ROAD", blevins},
	{"taylor", "Taylor et al.: flows under insertion and erasure", taylor},
	{"gazdag", "Gazdag et al.: correlation over minutes", correlated.Gazdag},
	{"sagong", "Sagong et al.: MIDS", correlated.Sagong},
	{"kukkala", "Kukkala et al.: INDRA, its variants and its rivals", kukkala.Run},
}

const introduction = "# Results\n\n" +
	"All detectors side by side, then each paper's main experiment in its own protocol, with the published figure beside ours.\n" +
	"`go run ./bench/results` regenerates this page, and `go run ./bench/results taylor` one section; do not edit it.\n" +
	"The hardware is 2 cores of an AMD EPYC (Zen 3). [lab.md](lab.md) has the rules by which attacks are forged and judged.\n\n" +
	"Of the papers' own data, only 13 of ROAD's captures are at hand. Everything else is measured on the field corpus:\n\n" +
	"| Vehicle | Data set |\n|---|---|\n" +
	"| Subaru Forester, Chevrolet Impala | can-train-and-test (Lampe and Meng, DTU), with its authors' attacks and labels |\n" +
	"| Isuzu M55, Alfa Romeo Giulia | ReCAN (Zago et al.) |\n" +
	"| Nissan Leaf | damienmaguire/LeafLogs |\n" +
	"| Ford Fusion | autti/abraham |\n" +
	"| two J1939 vehicles | CSS Electronics' samples |\n" +
	"| undisclosed, on a dynamometer | ROAD (Verma et al., ORNL), with its authors' attacks and labels |\n"
