package spec

import (
	"fmt"
	"math"

	"github.com/canwarden/canwarden/internal/detector"
	"github.com/canwarden/canwarden/internal/support/words"
	"github.com/canwarden/canwarden/internal/vehicle/catalog"
)

const (
	// A period is measured on stretches of at least this time and this many
	// gaps. It counts once two in a row agree to within periodSlack.
	stretchTime, stretchGaps = second / 2, 5
	periodSlack              = 0.03
	// A frame may be this late, for arbitration and a logger's batches, without spoiling a stretch.
	lateness = second / 40

	// An event is repeated up to about five times, so more extra frames than this are no event.
	eventFrames = 8
	// Extra and missing frames are forgotten over this time, but within these
	// numbers of periods, so that a small error of the period does not add up.
	memoryTime              = 2 * second
	leastMemory, mostMemory = 40, 200
	// Up to this period, messages are sent by the clock alone. Slower ones may
	// have events, and a faster cycle for when they are active.
	clockedPeriod = second / 18
	// Up to this period, even events do not outnumber the regular frames for long.
	busyPeriod = second / 4
)

var cycleCheck = &detector.Check{Name: "cycle-time", Kind: detector.Injection, Unit: "ms", Describe: describeCycle}

func describeCycle(f *detector.Finding, cat *catalog.Catalog) string {
	source, period := "it had kept to", int64(f.Expected*1e6)
	if d := &cat.Definitions[cat.FindDefinition(f.Bus, f.ID)]; d.Cycle > 0 && sameCycle(float64(period), d.Cycle) {
		source, period = "the DBC says", d.Cycle
	}
	return fmt.Sprintf("about %s, where %s one every %s", words.Count(f.Frames, "extra frame"), source, words.Duration(period))
}

// rhythm measures a message's period, and then counts the frames that it has too many.
type rhythm struct {
	// period is in nanoseconds, and 0 until it is known. asDefined tells that it is the DBC's.
	period    float64
	asDefined bool
	stretch   stretch
	// previousMean is the mean gap of the stretch before.
	previousMean float64

	// surplus is how many frames it is ahead of its period. Below zero, it is
	// owed frames, which a logger may still deliver.
	surplus float64
	// began is when the surplus last rose from nothing, and unreported the extra frames since.
	began      int64
	unreported float64
	reported   int64 // the time of its latest finding, or 0
	// uneven counts the gaps since then that were unlike the one before, and all counts them all.
	uneven, all int
	gap         int64
	// silenceJudged tells that its present silence was found to be innocent.
	silenceJudged bool
}

func (w *watcher) checkRhythm(m *message, f *detector.Frame, gap int64) bool {
	r := &m.rhythm
	switch {
	case gap > startUp && r.period == 0 || gap > catalog.StopAfter(int64(r.period)) && r.period > 0:
		*r = rhythm{}
	case r.period > float64(busyPeriod) && r.reported != 0 && float64(f.Time-r.reported) > 3*r.period:
		*r = rhythm{} // a slow message that had extra frames is likely to have more, so it must prove its period again
	case r.period > 0:
		r.measure(gap)
		return w.countExtra(r, f, gap)
	case r.measure(gap):
		cycle := w.catalog.Definitions[m.definition].Cycle
		r.asDefined = cycle > 0 && sameCycle(r.period, cycle)
		if cycle > 0 && !r.asDefined {
			w.noteMisfit(f, difference{kind: otherCycle, id: f.ID, observed: r.period, defined: float64(cycle)})
		}
	}
	return false
}

// measure finds the period or refines it, and reports whether it has just become known.
func (r *rhythm) measure(gap int64) (found bool) {
	const smoothing = 8 // stretches
	switch mean, ended := r.stretch.add(gap); {
	case !ended:
	case r.period > 0:
		if math.Abs(mean-r.period) < periodSlack*r.period {
			r.period += (mean - r.period) / smoothing
		}
	case math.Abs(mean-r.previousMean) < periodSlack*mean:
		r.period, found = (mean+r.previousMean)/2, true
	default:
		r.previousMean = mean
	}
	return found
}

// stretch sums some gaps in a row.
type stretch struct {
	length, longest int64
	gaps            int
}

// add returns the mean gap once the stretch has ended, or 0 if it had a pause.
func (s *stretch) add(gap int64) (mean float64, ended bool) {
	s.length += gap
	s.longest = max(s.longest, gap)
	s.gaps++
	if s.length < stretchTime || s.gaps < stretchGaps {
		return 0, false
	}
	mean = float64(s.length) / float64(s.gaps)
	if float64(s.longest) > 1.2*mean+float64(lateness) {
		mean = 0
	}
	*s = stretch{}
	return mean, true
}

func (w *watcher) countExtra(r *rhythm, f *detector.Frame, gap int64) bool {
	ahead := r.advance(f.Time, gap)
	if r.surplus < eventFrames || ahead < 0.1 {
		return false
	}
	// What was reported is not owed to the period any more, so the findings end with the attack.
	r.surplus = min(r.surplus, eventFrames+1)
	finding := detector.FindingOn(cycleCheck, f)
	finding.Start, finding.Frames = r.began, max(0, int(math.Round(r.unreported)))
	finding.Expected, finding.Observed = r.period/1e6, float64(gap)/1e6
	r.unreported -= float64(finding.Frames)
	r.reported = f.Time
	// One sender that changes to a faster cycle keeps its gaps even. Two senders seldom do.
	twoSenders := r.period <= float64(busyPeriod) && 4*r.uneven > r.all
	if r.period > float64(clockedPeriod) && !twoSenders && (!r.asDefined || r.period > float64(busyPeriod)) {
		finding.Severity = detector.Notice
	}
	w.report(finding)
	return finding.Severity == detector.Alert
}

// advance takes the next gap, and returns by what share of a period it was short.
func (r *rhythm) advance(now, gap int64) (ahead float64) {
	ahead = 1 - float64(gap)/r.period
	if r.surplus < 0.5 {
		r.began, r.unreported, r.uneven, r.all = now, r.surplus, 0, 0
	}
	memory := min(max(float64(memoryTime), leastMemory*r.period), mostMemory*r.period)
	r.surplus *= 1 - min(1, float64(gap)/memory)
	r.surplus += ahead
	r.unreported += ahead
	r.all++
	if 4*max(gap-r.gap, r.gap-gap) > max(gap, r.gap) {
		r.uneven++
	}
	r.gap, r.silenceJudged = gap, false
	return ahead
}
