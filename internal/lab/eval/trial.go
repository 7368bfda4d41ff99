package eval

import (
	"cmp"
	"context"
	"slices"
	"time"

	"github.com/canwarden/canwarden/internal/detector"
	"github.com/canwarden/canwarden/internal/lab/metric"
	"github.com/canwarden/canwarden/internal/support/parallel"
)

// trial is one detector on all logs: the tests, then the forged copies.
type trial struct {
	*evaluation
	row    Detector
	replay func(*Test) (*Replay, error)
	own    *operatingPoint
	// matched has a point for each number of false alarms that the detector is
	// held to: the default set's, and its share of that in each combination.
	matched map[int]*operatingPoint
	// frames sums up all logs but for the blocks, of which blocks has each log's.
	frames frameCounts
	blocks [][]metric.Confusion
	// namesIDs tells that some score or alert was about one message.
	namesIDs bool
	// played counts logs, and elapsed the time that their frames took.
	played, framesPlayed int64
	elapsed              time.Duration
}

// runTrial completes a row, and adds it to the result.
func (e *evaluation) runTrial(ctx context.Context, row Detector, replay func(*Test) (*Replay, error)) error {
	logs := len(e.Tests) + len(e.copies)
	t := &trial{
		evaluation: e, row: row, replay: replay,
		own: &operatingPoint{verdicts: make([]Verdict, logs)}, matched: map[int]*operatingPoint{},
		frames: frameCounts{kinds: map[string]metric.Confusion{}}, blocks: make([][]metric.Confusion, logs),
	}
	if err := t.runTests(ctx); err != nil {
		return err
	}
	if t.row.Applicable {
		if err := each(ctx, len(e.copies), t.runCopy); err != nil {
			return err
		}
		t.fillRow()
	}
	if row.Name == defaultSet {
		e.allowed = t.row.Own.FalseAlarms
	}
	e.result.Detectors = append(e.result.Detectors, t.row)
	if slices.Contains(slices.Concat(e.Combine...), row.Name) {
		t.replay, t.frames = nil, frameCounts{} // frees the model
		e.trials[row.Name] = t
	}
	return nil
}

// runTests runs the detector on the logs that were given, which settle its matched thresholds.
func (t *trial) runTests(ctx context.Context) error {
	replays := make([]*Replay, len(t.Tests))
	err := each(ctx, len(t.Tests), func(i int) (err error) {
		replays[i], err = t.play(&t.Tests[i])
		return err
	})
	if err != nil {
		return err
	}
	scored := slices.ContainsFunc(replays, func(r *Replay) bool { return r.scored })
	if t.row.Outside && !scored {
		t.warn(t.row.Name + " has no score for any frame of the test logs")
	}
	// A network that trained too briefly to raise alerts still has scores to be judged by.
	t.row.Applicable = t.row.Applicable || scored
	if !t.row.Applicable {
		return nil
	}
	for _, allowed := range t.allowances(t.row.Name) {
		point := matchPoint(t.Tests, replays, allowed, t.row.Outside)
		point.verdicts = make([]Verdict, len(t.blocks))
		t.matched[allowed] = point
	}
	return each(ctx, len(t.Tests), func(i int) error { return t.judge(i, &t.Tests[i], replays[i], nil) })
}

func (t *trial) runCopy(i int) error {
	test, err := t.forge(&t.copies[i])
	if err != nil {
		return err
	}
	replay, err := t.play(test)
	if err != nil {
		return err
	}
	return t.judge(len(t.Tests)+i, test, replay, &t.copies[i].Host)
}

func (t *trial) play(test *Test) (*Replay, error) {
	replay, err := t.replay(test)
	if err != nil {
		return nil, err
	}
	t.mutex.Lock()
	defer t.mutex.Unlock()
	t.played++
	t.framesPlayed += int64(test.Len())
	t.elapsed += replay.Elapsed
	t.namesIDs = t.namesIDs || replay.namesIDs()
	if t.Options.Progress != nil {
		t.Options.Progress("testing "+t.row.Name, detector.Progress{Done: t.played, Total: int64(len(t.blocks))})
	}
	return replay, nil
}

// judge takes the replay of the log at some place. For a forged copy, original is the place of the clean log.
func (t *trial) judge(place int, test *Test, replay *Replay, original *int) error {
	t.own.judge(place, test, replay, original)
	for _, point := range t.matched {
		point.judge(place, test, replay, original)
	}
	if t.row.Outside {
		replay.flagAbove(*t.matched[t.allowed].threshold)
	}
	counts := countFrames(test.Tape, replay, t.result.Labels)
	t.mutex.Lock()
	t.frames.add(counts)
	t.blocks[place] = counts.blocks
	t.mutex.Unlock()
	return t.exportScores(t.row.Name, test, replay.Scores)
}

func (t *trial) fillRow() {
	row := &t.row
	t.frames.blocks = slices.Concat(t.blocks...)
	row.Frames = t.frames.measure()
	row.Own = t.summarise(t.ownPoint(), t.namesIDs)
	row.Matched = t.summarise(t.bestPoint(t.allowed), t.namesIDs)
	if !row.Outside {
		row.FramesPerSecond = float64(t.framesPlayed) / max(t.elapsed.Seconds(), 1e-9)
	}
}

// ownPoint is the matched one for an outside detector, which has no threshold of its own.
func (t *trial) ownPoint() *operatingPoint {
	if t.row.Outside {
		return t.matched[t.allowed]
	}
	return t.own
}

// bestPoint is the matched one, unless the detector's own is quiet enough and
// detects more. A detector may ask more of its alerts than one high score.
func (t *trial) bestPoint(allowed int) *operatingPoint {
	matched := t.matched[allowed]
	if matched == nil || t.own.falseAlarms(len(t.Tests)) <= allowed && t.own.detected() > matched.detected() {
		return t.own
	}
	return matched
}

// each works on all cores, and returns the first error in order.
func each(ctx context.Context, n int, work func(i int) error) error {
	errs := make([]error, n)
	err := parallel.Each(ctx, n, func(i int) { errs[i] = work(i) })
	return cmp.Or(err, cmp.Or(errs...))
}
