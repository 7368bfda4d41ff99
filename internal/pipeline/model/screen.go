package model

import (
	"fmt"
	"slices"
	"time"

	"github.com/canwarden/canwarden/internal/support/words"
	"github.com/canwarden/canwarden/internal/vehicle/catalog"
	"github.com/canwarden/canwarden/internal/vehicle/trainset"
)

const (
	second = int64(time.Second)
	// A message of up to steadyPeriod looks injected in a second in which it comes
	// half as often again as usual, by at least minSurplus frames.
	steadyPeriod = int64(110 * time.Millisecond)
	minSurplus   = 9
	// Any message looks like a flood at this many frames a second, if that is not its habit.
	floodRate = 500
	// This many IDs that hardly come again look like a fuzzer.
	fuzzIDs, fuzzFrames = 32, 4
	// A drive that lasts this long has repeated even its slowest messages.
	fuzzDuration = 10 * second
)

// checkOneVehicle objects to a log that shares no bus with the others. It may
// be another bus of the same vehicle, so only widening refuses it.
func checkOneVehicle(cat *catalog.Catalog, drives []*trainset.Drive, opts *Options) error {
	known := make([]bool, len(cat.Buses))
	if opts.widens() {
		for bus := range opts.From.Catalog.Buses {
			known[bus] = true
		}
	}
	for first, end := 0, 0; first < len(drives); first = end {
		before, shares, heard := slices.Clone(known), false, false
		for end = first; end < len(drives) && drives[end].Source == drives[first].Source; end++ {
			for message := range drives[end].Tracks {
				if bus := cat.Messages[message].Bus; drives[end].Tracks[message].Len() > 0 {
					shares, heard, known[bus] = shares || before[bus], true, true
				}
			}
		}
		switch source := drives[first].Source; {
		case shares || !heard || !slices.Contains(before, true):
		case opts.widens():
			return fmt.Errorf("%s: this is not the vehicle that the model learned: most of its IDs are new; learn it without --from", source)
		default:
			opts.Warn(source + " shares few IDs with the logs before it, so it is learned as another bus; if it is another vehicle, give it a model of its own")
		}
	}
	return nil
}

// suspicion is a stretch of a drive that does not look like ordinary driving.
type suspicion struct {
	from, to int64
	what     string
}

// warnOfAttacks tells of the first stretch in each drive that would teach the model an attack.
func warnOfAttacks(cat *catalog.Catalog, drives []*trainset.Drive, warn func(string)) {
	for _, drive := range drives {
		if found := findAttacks(cat, drive); len(found) > 0 {
			warn(fmt.Sprintf("%s: %s to %s looks like an attack: %s. The model takes it for normal; if it is not, leave it out with --start or --end",
				drive.Source, words.Offset(found[0].from-drive.Origin), words.Offset(found[0].to-drive.Origin), found[0].what))
		}
	}
}

// findAttacks returns the stretches that look like attacks without any model.
func findAttacks(cat *catalog.Catalog, drive *trainset.Drive) (all []suspicion) {
	if found, ok := findFuzzing(cat, drive); ok {
		all = append(all, found)
	}
	for message := range cat.Messages {
		if found, ok := findSurplus(&cat.Messages[message], drive, drive.Tracks[message].Times); ok {
			all = append(all, found)
		}
	}
	return all
}

func findFuzzing(cat *catalog.Catalog, drive *trainset.Drive) (suspicion, bool) {
	var times []int64
	for message := range drive.Tracks {
		// What an ECU says once on waking comes in the first seconds.
		if track := &drive.Tracks[message]; track.Len() > 0 && cat.Messages[message].Frames <= fuzzFrames && track.Times[0]-drive.Start > 2*second {
			times = append(times, track.Times[0])
		}
	}
	if len(times) < fuzzIDs || drive.Duration() < fuzzDuration {
		return suspicion{}, false
	}
	return suspicion{slices.Min(times), slices.Max(times), words.Count(len(times), "ID") + " come and never settle"}, true
}

func findSurplus(m *catalog.Message, drive *trainset.Drive, times []int64) (suspicion, bool) {
	limit, usual := floodRate, "hardly ever"
	if m.Periodic && m.Period <= steadyPeriod && int64(len(times))*m.Period > drive.Duration()/2 {
		rate := int(second / m.Period)
		limit, usual = rate+max(minSurplus, rate/2), words.Int(rate)+" times"
	}
	var found suspicion
	seconds, peak := 0, 0
	for first, end := 0, 0; first < len(times); first = end {
		end, _ = slices.BinarySearch(times, times[first]+second)
		if end-first < limit {
			continue
		}
		if seconds++; seconds == 1 {
			found.from = times[first]
		}
		found.to, peak = times[end-1], max(peak, end-first)
	}
	found.what = fmt.Sprintf("%s comes up to %s times a second, and otherwise %s", m.ID, words.Int(peak), usual)
	return found, seconds > 0 && int64(seconds)*second < drive.Duration()*3/4
}
