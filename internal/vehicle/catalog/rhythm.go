package catalog

import (
	"math"
	"slices"
	"time"

	"github.com/canwarden/canwarden/internal/vehicle/trainset"
)

const (
	// A median needs no more samples than this to be exact enough.
	rhythmSamples = 2048
	// Fewer gaps than this can be alike by chance.
	minRhythmGaps = 4
	// Frames keep a period if this share of their gaps is within rhythmSlack of it.
	rhythmShare = 0.7
	rhythmSlack = 0.25
	// Over this many gaps, the error of a coarse or batched stamp is small.
	batchedSpan = 16
)

// rhythm returns the usual time between frames, and whether they keep to it.
func rhythm(tracks []*trainset.Track) (period int64, periodic bool) {
	period, periodic = rhythmOver(tracks, 1)
	if spanned, steady := rhythmOver(tracks, batchedSpan); !periodic && spanned > 0 || steady && period == 0 {
		return spanned, steady
	}
	return period, periodic
}

// rhythmOver measures the rhythm on stretches of span gaps each.
func rhythmOver(tracks []*trainset.Track, span int) (period int64, periodic bool) {
	frames := 0
	for _, track := range tracks {
		frames += track.Len()
	}
	var gaps []int64
	step := frames/rhythmSamples | 1 // odd, so as not to fall in step with a pattern of two
	for _, track := range tracks {
		for i := span; i < track.Len(); i += step {
			gaps = append(gaps, (track.Times[i]-track.Times[i-span])/int64(span))
		}
	}
	if len(gaps) < 2 {
		return 0, false
	}
	slices.Sort(gaps)
	median := gaps[len(gaps)/2]
	var sum, near int64
	for _, gap := range gaps {
		if math.Abs(float64(gap-median)) <= rhythmSlack*float64(median) {
			sum, near = sum+gap, near+1
		}
	}
	return sum / near, median > 0 && near >= minRhythmGaps && float64(near) >= rhythmShare*float64(len(gaps))
}

// StopAfter returns the silence after which a message of this period has
// stopped, rather than lost some frames, and starts anew with its next one.
func StopAfter(period int64) int64 { return max(int64(time.Second), 5*period) }
