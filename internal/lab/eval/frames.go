package eval

import (
	"time"

	"github.com/canwarden/canwarden/internal/lab/metric"
	"github.com/canwarden/canwarden/internal/lab/tape"
	"github.com/canwarden/canwarden/internal/pipeline/attackfile"
)

// Labels is the rule for which frames count as attacks.
type Labels string

const (
	// ByFrame takes the frames that the attacker sent or changed.
	ByFrame Labels = "frames"
	// ByInterval also takes the real frames of the attacked ID while the attack
	// lasts, as Blevins et al. do.
	ByInterval Labels = "interval"
	// ByWindow takes every frame while an attack lasts, as SynCAN does.
	ByWindow Labels = "window"
)

const (
	// A block is longer than most attacks and windows, so that blocks are nearly independent.
	blockTime = int64(10 * time.Second)
	// curvePoints is enough for a smooth plot.
	curvePoints = 120
)

// On returns the test of whether frame i of a log is positive. It also gives
// the attack that the frame belongs to, or -1.
func (l Labels) On(log *tape.Tape) func(i int) (positive bool, attack int) {
	timeline := attackfile.NewTimeline(log.Attacks)
	return func(i int) (bool, int) {
		now := log.Time(i)
		if log.Forged(i) {
			return true, timeline.Author(now, log.Bus(i), log.ID(i))
		}
		if l == ByFrame {
			return false, -1
		}
		for k, past := timeline.Around(now, now); k < past; k++ {
			if a := &log.Attacks[k]; a.Spans(now) && (l == ByWindow || a.ID != nil && a.Aims(log.Bus(i), log.ID(i))) {
				return true, k
			}
		}
		return false, -1
	}
}

// frameCounts gathers the flags and scores of frames.
type frameCounts struct {
	blocks []metric.Confusion
	sweep  metric.Sweep
	kinds  map[string]metric.Confusion
}

func countFrames(log *tape.Tape, replay *Replay, labels Labels) *frameCounts {
	c, attacks := &frameCounts{kinds: map[string]metric.Confusion{}}, make([]metric.Confusion, len(log.Attacks))
	var blockStart int64
	label := labels.On(log)
	for i := range log.Len() {
		if now := log.Time(i); i == 0 || max(now-blockStart, blockStart-now) >= blockTime {
			c.blocks, blockStart = append(c.blocks, metric.Confusion{}), now
		}
		positive, attack := label(i)
		c.blocks[len(c.blocks)-1].Count(positive, replay.Flags[i])
		c.sweep.Count(positive, replay.Scores[i])
		if attack >= 0 {
			attacks[attack].Count(true, replay.Flags[i])
		}
	}
	for k, counts := range attacks {
		c.addKind(log.Attacks[k].Kind, counts)
	}
	return c
}

func (c *frameCounts) addKind(kind string, counts metric.Confusion) {
	if counts.Add(c.kinds[kind]); counts != (metric.Confusion{}) {
		c.kinds[kind] = counts
	}
}

// add adds all but the blocks, whose order matters to the bootstrap.
func (c *frameCounts) add(other *frameCounts) {
	c.sweep.Add(&other.sweep)
	for kind, counts := range other.kinds {
		c.addKind(kind, counts)
	}
}

func (c *frameCounts) measure() Frames {
	type confusion = metric.Confusion
	e := metric.Bootstrap(c.blocks, confusion.Precision, confusion.Recall, confusion.F1, confusion.Accuracy, confusion.FalsePositiveRate)
	curve := c.sweep.Curve()
	f := Frames{Accuracy: e[3], FalsePositiveRate: e[4], Curve: curve.Thin(curvePoints), Kinds: map[string]float64{}}
	for _, block := range c.blocks {
		f.Add(block)
	}
	if f.TruePositives+f.FalseNegatives > 0 {
		f.Precision, f.Recall, f.F1 = &e[0], &e[1], &e[2]
	}
	if len(curve) > 0 {
		f.ROCArea, f.PRArea = new(curve.ROCArea()), new(curve.PRArea())
	}
	for kind, counts := range c.kinds {
		f.Kinds[kind] = counts.Recall()
	}
	return f
}
