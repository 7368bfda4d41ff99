package main

import (
	"slices"
	"strings"
	"time"

	"github.com/canwarden/canwarden/bench/internal/corpus"
	"github.com/canwarden/canwarden/internal/lab/tape"
)

// The kinds of split, from the most learning to the least.
const (
	allButOne = "all captures but one"
	usual     = "the usual captures"
	swapped   = "the clean test captures"
	half      = "half of each usual capture"
	single    = "a single capture"
)

var kinds = []string{allButOne, usual, swapped, half, single}

// shortest is the least that a capture must last to be learned from alone.
const shortest = int64(20 * time.Second)

// split divides a vehicle's attack-free traffic in two.
type split struct {
	kind         string
	learn, judge []*tape.Tape
}

func (s split) title() string {
	if s.kind == single {
		return s.learn[0].Name
	}
	return s.kind
}

func splitsOf(v *corpus.Vehicle) []split {
	clean := v.Clean()
	whole := slices.Concat(v.Learn, clean)
	// What comes before a real attack is clean too. ROAD's masquerades repeat other captures.
	var leadIns []*tape.Tape
	for _, test := range v.Tests {
		if len(test.Attacks) > 0 && int64(test.Attacks[0].Start)-test.Start() > int64(2*time.Second) && !strings.Contains(test.Name, "masquerade") {
			leadIns = append(leadIns, test.Cut(test.Start(), int64(test.Attacks[0].Start)-int64(time.Millisecond)))
		}
	}
	tests := slices.Concat(clean, leadIns)
	splits := []split{{usual, v.Learn, tests}}
	if len(clean) > 0 {
		splits = append(splits, split{swapped, clean, slices.Concat(v.Learn, leadIns)})
	}
	var firsts, seconds []*tape.Tape
	for _, capture := range v.Learn {
		middle := (capture.Start() + capture.End()) / 2
		firsts, seconds = append(firsts, capture.Cut(capture.Start(), middle)), append(seconds, capture.Cut(middle, capture.End()))
	}
	splits = append(splits, split{half, firsts, slices.Concat(seconds, tests)}, split{half, seconds, slices.Concat(firsts, tests)})
	for i, capture := range whole {
		others := slices.Delete(slices.Clone(whole), i, i+1)
		if len(whole) > 2 {
			splits = append(splits, split{allButOne, others, whole[i : i+1]})
		}
		if len(whole) > 2 && capture.End()-capture.Start() >= shortest {
			splits = append(splits, split{single, whole[i : i+1], slices.Concat(others, leadIns)})
		}
	}
	return splits
}
