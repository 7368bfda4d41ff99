package eval

import (
	"time"

	"github.com/canwarden/canwarden/internal/lab/metric"
	"github.com/canwarden/canwarden/internal/lab/tape"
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

// Of returns whether frame i is positive, and the attack that it belongs to or -1.
func (l Labels) Of(log *tape.Tape, i int) (positive bool, attack int) {
	if log.Forged(i) {
		return true, log.AttackOf(i)
	}
	for k := 0; k < len(log.Attacks) && l != ByFrame; k++ {
		if a := &log.Attacks[k]; a.Spans(log.Time(i)) && (l == ByWindow || a.ID != nil && a.Aims(log.Bus(i), log.ID(i))) {
			return true, k
		}
	}
	return false, -1
}

// frameCounts gathers verdicts on frames.
type frameCounts struct {
	blocks []metric.Confusion
	sweep  metric.Sweep
	kinds  map[string]metric.Confusion
}

func countFrames(log *tape.Tape, replay *Replay, labels Labels) *frameCounts {
	c, attacks := &frameCounts{kinds: map[string]metric.Confusion{}}, make([]metric.Confusion, len(log.Attacks))
	var blockStart int64
	for i := range log.Len() {
		if now := log.Time(i); i == 0 || max(now-blockStart, blockStart-now) >= blockTime {
			c.blocks, blockStart = append(c.blocks, metric.Confusion{}), now
		}
		positive, attack := labels.Of(log, i)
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

func measureFrames(logs []*frameCounts) Frames {
	all := &frameCounts{kinds: map[string]metric.Confusion{}}
	for _, c := range logs {
		all.blocks = append(all.blocks, c.blocks...)
		all.sweep.Add(&c.sweep)
		for kind, counts := range c.kinds {
			all.addKind(kind, counts)
		}
	}
	type confusion = metric.Confusion
	e := metric.Bootstrap(all.blocks, confusion.Precision, confusion.Recall, confusion.F1, confusion.Accuracy, confusion.FalsePositiveRate)
	curve := all.sweep.Curve()
	f := Frames{
		Precision: e[0], Recall: e[1], F1: e[2], Accuracy: e[3], FalsePositiveRate: e[4],
		ROCArea: curve.ROCArea(), PRArea: curve.PRArea(), Curve: curve.Thin(curvePoints), Kinds: map[string]float64{},
	}
	for _, block := range all.blocks {
		f.Add(block)
	}
	for kind, counts := range all.kinds {
		f.Kinds[kind] = counts.Recall()
	}
	return f
}
