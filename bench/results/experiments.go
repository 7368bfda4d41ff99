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
	// takes is its rough CPU time. If it trains networks, most of that is spent only once.
	takes  string
	trains bool
}

var experiments = []experiment{
	{"side-by-side", "All detectors side by side", sideBySide, "about 15 minutes", false},
	{"long-lies", "Lies of a minute", longLies, "about a minute", false},
	{"unseen", "Other vehicles", unseen, "about half an hour", false},
	{"networks", "The networks side by side", networks, "about 20 minutes", true},
	{"blevins", "Blevins et al.: four timing detectors on ROAD", blevins, "about 20 seconds", false},
	{"taylor", "Taylor et al.: flows under insertion and erasure", taylor, "about a minute", false},
	{"gazdag", "Gazdag et al.: correlation over minutes", correlated.Gazdag, "about 20 seconds", false},
	{"sagong", "Sagong et al.: MIDS", correlated.Sagong, "about 10 seconds", false},
	{"kukkala", "Kukkala et al.: INDRA, its variants and its rivals", kukkala.Run, "about 45 minutes", true},
	{"plstm", "Kukkala et al.: PLSTM", kukkala.PLSTM, "up to three hours", true},
	{"scalability", "Kukkala et al.: load on an ECU", kukkala.Scalability, "about 10 seconds", false},
}

const introduction = "# Results\n\n" +
	"All detectors side by side, then each paper's main experiment in its own protocol, with the published figure beside ours.\n" +
	"This page is generated. `go run ./bench/results taylor` rewrites one section, by the name in the comment above its heading,\n" +
	"and `go run ./bench/results` all that train no network.\n" +
	"The hardware is 2 cores of an AMD EPYC (Zen 3). [lab.md](lab.md) has the rules by which attacks are forged and judged.\n\n" +
	"Of the papers' own data, only 13 of ROAD's captures are at hand. Unless a section says otherwise, it is measured on the field corpus:\n\n" +
	"| Vehicle | Data set |\n|---|---|\n" +
	"| Subaru Forester, Chevrolet Impala | can-train-and-test (Lampe and Meng, DTU), with its authors' attacks and labels |\n" +
	"| Isuzu M55, Alfa Romeo Giulia | ReCAN (Zago et al.) |\n" +
	"| Nissan Leaf | damienmaguire/LeafLogs |\n" +
	"| Ford Fusion | autti/abraham |\n" +
	"| two J1939 vehicles | CSS Electronics' samples |\n" +
	"| undisclosed, on a dynamometer | ROAD (Verma et al., ORNL), with its authors' attacks and labels |\n"
