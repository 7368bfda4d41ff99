package eval

import (
	"encoding/binary"
	"fmt"
	"hash/crc64"
	"iter"
	"path/filepath"

	"github.com/canwarden/canwarden/internal/lab/tape"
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
	const flattery = "so its results flatter every detector; test on other driving"
	learned := map[uint64]*tape.Tape{}
	for _, log := range e.Learn {
		own := map[uint64]int{}
		for passage := range passages(log) {
			own[passage]++
		}
		for passage, count := range own {
			if count == 1 {
				learned[passage] = log
			}
		}
	}
	for _, test := range e.Tests {
		shared, all := map[*tape.Tape]int{}, 0
		for passage := range passages(test.Tape) {
			shared[learned[passage]]++
			all++
		}
		for _, log := range e.Learn {
			if n := shared[log]; n >= leastPassages && float64(n) >= leastOverlap*float64(all) {
				e.warn(fmt.Sprintf("%s was also learned from, as %s, %s", test.Name, log.Name, flattery))
			}
		}
		if e.Model == nil {
			continue
		}
		for _, source := range e.Model.Manifest.Sources {
			if source.Name == filepath.Base(test.Name) || source.Frames == test.Len() {
				e.warn(fmt.Sprintf("%s has the name or the length of %s, which the model learned from, %s", test.Name, source.Name, flattery))
			}
		}
	}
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
