package eval

import (
	"errors"
	"fmt"
	"slices"
	"time"
)

const (
	// learnedShare of each clean log is learned from when no other driving is given.
	learnedShare = 0.6
	// shortestStretch has room for the suite's longest attack.
	shortestStretch = 15 * time.Second
)

// divide finds driving to learn from among the tests, if the study has none,
// and makes a test of each unbroken stretch of a clean log.
func (e *evaluation) divide() error {
	for _, log := range e.Learn {
		e.learning = append(e.learning, Test{Tape: log, whole: log})
	}
	given, borrows := e.Tests, e.Model == nil && len(e.Learn) == 0
	e.Tests = nil
	for _, test := range given {
		test.whole = test.Tape
		if len(test.Attacks) > 0 {
			e.Tests = append(e.Tests, test)
			continue
		}
		if cut := int(learnedShare * float64(test.Len())); borrows {
			e.learning = append(e.learning, test.slice(0, cut, fmt.Sprintf(" (first %.0f%%)", 100*learnedShare), ".first"))
			test = test.slice(cut, test.Len(), fmt.Sprintf(" (last %.0f%%)", 100*(1-learnedShare)), ".last")
		}
		e.Tests = append(e.Tests, stretches(test)...)
	}
	if borrows && len(e.learning) == 0 {
		return errors.New("every log has attacks, so there is nothing to learn from; give ordinary driving with --learn, or a model with --model")
	}
	e.warnOfOverlap()
	return nil
}

// stretches cuts a clean log where logs were joined, so that every part can
// take attacks. A part too short for that stays with the one before it.
func stretches(test Test) (parts []Test) {
	var cuts []int
	restarts := append(test.Restarts(), test.Len())
	for k, next := range restarts[1:] {
		if first := restarts[k]; next > first && test.Time(next-1)-test.Time(first) > int64(shortestStretch) {
			cuts = append(cuts, first)
		}
	}
	if len(cuts) < 2 {
		return []Test{test}
	}
	cuts = slices.Concat([]int{0}, cuts[1:], []int{test.Len()})
	for k, next := range cuts[1:] {
		parts = append(parts, test.slice(cuts[k], next, fmt.Sprintf(", part %d", k+1), fmt.Sprintf(".part%d", k+1)))
	}
	return parts
}

// slice returns frames from to to-1 of a clean test, with endings for its name and its file's.
func (t *Test) slice(from, to int, name, file string) Test {
	part := *t
	part.Tape = t.Slice(from, to)
	part.Name += name
	part.part += file
	part.first += from
	return part
}

func (e *evaluation) listLearned() {
	e.result.Learned = []Log{}
	if e.Model != nil {
		for _, source := range e.Model.Manifest.Sources {
			e.result.Learned = append(e.result.Learned, Log(source))
		}
	}
	for _, log := range e.learning {
		all, _ := log.seconds()
		e.result.Learned = append(e.result.Learned, Log{log.Name, log.Len(), all})
	}
}
