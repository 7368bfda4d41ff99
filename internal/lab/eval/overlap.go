package eval

import (
	"cmp"
	"encoding/binary"
	"fmt"
	"hash/crc64"
	"iter"
	"path/filepath"

	"github.com/canwarden/canwarden/internal/lab/tape"
	"github.com/canwarden/canwarden/internal/support/words"
)

const (
	// A passage is about this many frames. Two drives never share one by chance,
	// unless the vehicle is parked and repeats itself.
	passageFrames = 64
	// A log was learned from if this many of its passages were, and this share.
	leastPassages = 3
	leastOverlap  = 0.02
)

// warnOfOverlap finds tests that were learned from. It goes by content, so it
// sees through another name or format, a cut, and injected attacks. Of a model's
// logs it has only the names and sizes.
func (e *evaluation) warnOfOverlap() {
	learned := e.learnedPassages()
	var names []string
	var first string
	for i := range e.Tests {
		test := &e.Tests[i]
		if how := cmp.Or(e.overlap(test, learned), e.modelOverlap(test)); how != "" {
			names = append(names, filepath.Base(test.Name))
			first = cmp.Or(first, test.Name+" "+how)
		}
	}
	e.result.Leakage = len(names) > 0
	switch {
	case len(names) == 1:
		e.caution(first + ", so its results flatter every detector; test on other driving")
	case len(names) > 1:
		e.caution(fmt.Sprintf("%s, and the like holds for %s, so the results flatter every detector; test on other driving", first, words.List(names[1:], 3)))
	}
}

// learnedPassages finds a learning log by any passage that it has only once.
func (e *evaluation) learnedPassages() map[uint64]*tape.Tape {
	learned := map[uint64]*tape.Tape{}
	for _, log := range e.learning {
		own := map[uint64]int{}
		for passage := range passages(log.Tape) {
			own[passage]++
		}
		for passage, count := range own {
			if count == 1 {
				learned[passage] = log.Tape
			}
		}
	}
	return learned
}

// overlap says which learning log shares its content with a test, if one does.
func (e *evaluation) overlap(test *Test, learned map[uint64]*tape.Tape) string {
	shared, all := map[*tape.Tape]int{}, 0
	for passage := range passages(test.Tape) {
		shared[learned[passage]]++
		all++
	}
	for _, log := range e.learning {
		if n := shared[log.Tape]; n >= leastPassages && float64(n) >= leastOverlap*float64(all) {
			return "was also learned from, as " + log.Name
		}
	}
	return ""
}

func (e *evaluation) modelOverlap(test *Test) string {
	if e.Model == nil {
		return ""
	}
	for _, source := range e.Model.Manifest.Sources {
		if source.Name == filepath.Base(test.whole.Name) || source.Frames == test.whole.Len() {
			return "has the name or the length of " + source.Name + ", which the model learned from"
		}
	}
	return ""
}

// passages yields hashes of runs of frames with their gaps. The frames themselves
// decide where a run ends, so that a cut or a change spoils only the runs around it.
func passages(log *tape.Tape) iter.Seq[uint64] {
	return func(yield func(uint64) bool) {
		var passage uint64
		table, room := crc64.MakeTable(crc64.ECMA), make([]byte, 0, 72)
		for i, length := 1, 0; i < log.Len(); i++ {
			gap := (log.Time(i) - log.Time(i-1) + 500) / 1000
			frame := crc64.Checksum(append(binary.LittleEndian.AppendUint64(room[:0], uint64(gap)<<32|uint64(log.ID(i))), log.Payload(i)...), table)
			passage, length = 31*passage+frame, length+1
			if frame%(passageFrames/2) == 0 && length >= passageFrames/2 {
				if !yield(passage) {
					return
				}
				passage, length = 0, 0
			}
		}
	}
}
