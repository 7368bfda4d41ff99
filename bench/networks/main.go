// Command networks measures the network detectors: their agreement with
// PyTorch, their speed beside it and on whole real buses.
// It exits with 1 if a target is missed.
//
//	go run ./bench/networks [agreement] [speed] [bus]
package main

import (
	"context"
	"flag"
	"fmt"
	"log"
	"os"
	"text/tabwriter"

	"github.com/canwarden/canwarden/bench/internal/corpus"
)

func main() {
	log.SetFlags(0)
	python := flag.String("python", "/usr/bin/python3", "a Python that has PyTorch")
	flag.Parse()
	parts := flag.Args()
	if len(parts) == 0 {
		parts = []string{"agreement", "speed", "bus"}
	}
	field, _ := corpus.Find() // the parts that read it say if it is missing
	r := &report{table: tabwriter.NewWriter(os.Stdout, 0, 0, 2, ' ', 0)}
	for _, part := range parts {
		err := run(part, *python, field, r)
		r.table.Flush()
		if err != nil {
			log.Fatal(err)
		}
	}
	if r.missed {
		os.Exit(1)
	}
}

func run(part, python string, field corpus.Corpus, r *report) error {
	withPeer := func(compare func(*peer, *report) error) error {
		p, err := startPeer(python)
		if err != nil {
			return err
		}
		defer p.close()
		return compare(p, r)
	}
	switch part {
	case "agreement":
		return withPeer(agreement)
	case "speed":
		return withPeer(speed)
	case "bus":
		return buses(context.Background(), field, r)
	}
	return fmt.Errorf("there is no part %q; choose among agreement, speed and bus", part)
}

// report prints tables, and remembers whether a row missed its target.
type report struct {
	table  *tabwriter.Writer
	missed bool
}

func (r *report) heading(title, columns string) { fmt.Fprintf(r.table, "\n%s\n%s\t\n", title, columns) }

func (r *report) row(met bool, cells string) {
	remark := ""
	if !met {
		r.missed, remark = true, "MISSED"
	}
	fmt.Fprintf(r.table, "%s\t%s\n", cells, remark)
}
