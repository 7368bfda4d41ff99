package catalog

import (
	"math"
	"slices"
	"time"

	"github.com/canwarden/canwarden/internal/recording"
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
func rhythm(tracks []*recording.Track) (period int64, periodic bool) {
	period, periodic = rhythmOver(tracks, 1)
	if spanned, steady := rhythmOver(tracks, batchedSpan); !periodic && spanned > 0 || steady && period == 0 {
		return spanned, steady
	}
	return period, periodic
}

// rhythmOver measures the rhythm on stretches of span gaps each.
func rhythmOver(tracks []*recording.Track, span int) (period int64, periodic bool) {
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

const (
	// A hole is this many times the longest ordinary silence, and at least
	// minPause: two periods of the fastest common messages, and some.
	pauseMargin = 3
	minPause    = int64(25 * time.Millisecond)
	// One silence in this many may be a hole in the learning log itself.
	holeRarity = 2000
)

// listen measures each bus's clock and silences, widening what is known.
func (c *Catalog) listen(drives []*recording.Drive) {
	// Silences are counted by the millisecond, up to the length of a sleep.
	silences := make([][]int, len(c.Buses))
	for bus := range silences {
		silences[bus] = make([]int, recording.Sleep/1e6+1)
	}
	for _, drive := range drives {
		last := slices.Repeat([]int64{math.MaxInt64}, len(c.Buses))
		for message, i := range drive.Frames() {
			index, now := c.Messages[message].Bus, drive.Tracks[message].Times[i]
			if bus := &c.Buses[index]; last[index] <= now && now-last[index] <= recording.Sleep {
				gap := now - last[index]
				silences[index][gap/1e6]++
				bus.Listened += gap
				if bus.Resolution == 0 || bus.Resolution > 1000 { // finer than a microsecond matters to nobody
					bus.Resolution = gcd(bus.Resolution, gap)
				}
			}
			last[index] = now
		}
	}
	for index, counts := range silences {
		total := 0
		for _, n := range counts {
			total += n
		}
		longest := len(counts) - 1
		for spare := total / holeRarity; longest > 0 && counts[longest] <= spare; longest-- {
			spare -= counts[longest]
		}
		bus := &c.Buses[index]
		bus.Pause = min(recording.Sleep, max(bus.Pause, minPause, pauseMargin*int64(longest+1)*1e6))
	}
}

func gcd(a, b int64) int64 {
	for b != 0 {
		a, b = b, a%b
	}
	return a
}
