package neural

import (
	"context"
	"slices"
	"strconv"

	"gonum.org/v1/gonum/stat"

	"github.com/canwarden/canwarden/internal/numeric/nn"
	"github.com/canwarden/canwarden/internal/vehicle/catalog"
	"github.com/canwarden/canwarden/internal/vehicle/signal"
)

const (
	// minThreshold keeps a score divided by its threshold finite.
	minThreshold = 1e-12
	// A signal's limit is margin times its worst lasting error while learning,
	// and at least minLimit of its range. Above maxLimit it would guard nothing.
	margin   = 4
	minLimit = 0.02
	maxLimit = 0.75
	// A signal that moved by fewer steps was hardly exercised.
	minSteps = 32
	// hurriedWork bounds calibration after an interruption to a few seconds.
	hurriedWork = 3e11
)

// errorLog is what calibration notes of one message.
type errorLog struct {
	gate
	started bool
	// scores are those of the held-out frames.
	scores []float64
	// misses has each signal's error in all frames, or 0 in those that cannot count.
	misses [][]float32
}

// calibrate sets a unit's thresholds and limits. If widen, they only grow.
func (l *learner) calibrate(ctx context.Context, u *Unit, widen bool) {
	widen = widen && u.Members[0].Thresholds != nil
	// A window forgets what came before it, so the held-out frames alone give its thresholds.
	logs, margin := l.replay(ctx, u, !l.Trusted(u) && !l.streams(), -1), float32(margin)
	if logs == nil {
		frames := int(hurriedWork / l.frameWork(u) / float64(len(l.Units)))
		logs, margin = l.replay(context.WithoutCancel(ctx), u, true, max(frames, 3*l.window(u))), 2*margin
	}
	for i, log := range logs {
		member := &u.Members[i]
		if len(log.scores) > 0 {
			member.Thresholds = thresholds(log.scores, member.Thresholds)
		}
		for k := range member.Signals {
			s := &member.Signals[k]
			if !l.Trusted(u) || member.Thresholds == nil || !exercised(s, l.training.Catalog) || widen && s.Limit == 0 {
				continue
			}
			s.Limit = max(s.Limit, minLimit, margin*lasting(log.misses[k], log.hold))
			if s.Limit > maxLimit {
				s.Limit = 0
			}
		}
	}
}

// uncalibrate drops what was measured of other weights, or of another way to score.
func (u *Unit) uncalibrate() {
	for i := range u.Members {
		u.Members[i].Thresholds = nil
		for k := range u.Members[i].Signals {
			u.Members[i].Signals[k].Limit = 0
		}
	}
}

// exercised reports whether a signal is a quantity that learning saw move both
// ways. A flag that takes a new value is only a new state of the vehicle.
func exercised(s *Scale, cat *catalog.Catalog) bool {
	described := &cat.Signals[s.Signal]
	return described.Kind == signal.KindPhysical && !s.Drifts && (described.Float || s.High-s.Low >= minSteps)
}

// replay scores the learning frames, or only the held-out ones, up to most of
// them unless that is negative. It returns nil if ctx ends.
func (l *learner) replay(ctx context.Context, u *Unit, heldOnly bool, most int) []errorLog {
	cat := l.training.Catalog
	scorer, logs := l.newScorer(u, cat, nn.Scratch{}), make([]errorLog, len(u.Members))
	for i, member := range u.Members {
		logs[i] = errorLog{gate: newGate(&cat.Messages[member.Message]), misses: make([][]float32, len(member.Signals))}
	}
	skipped := false
	for frame := range l.samples(u, l.training.Drives) {
		if ctx.Err() != nil {
			return nil
		}
		if heldOnly && !frame.held {
			skipped = true
			continue
		}
		if frame.first || skipped {
			scorer.reset()
			for i := range logs {
				logs[i].started = false
			}
		}
		skipped = false
		logs[frame.member].note(scorer, frame)
		most--
		if most == 0 {
			break
		}
	}
	return logs
}

func (l *errorLog) note(s *scorer, frame sample) {
	score, judged := s.score(frame.member, frame.payload)
	e := s.encoders[frame.member]
	excused, familiar := e.excuse(s.expected)
	admitted := l.settled(frame.time, !l.started) && judged && familiar
	l.started = true
	if judged && frame.held {
		l.scores = append(l.scores, score)
	}
	for k, x := range e.values {
		switch miss := x - s.expected[k]; {
		case !admitted:
			l.misses[k] = append(l.misses[k], 0)
		case e.present[k]:
			l.misses[k] = append(l.misses[k], max(miss, -miss)-excused)
		}
	}
}

// thresholds returns each statistic of the scores, or the old one if that is higher.
func thresholds(scores []float64, old map[string]float64) map[string]float64 {
	slices.Sort(scores)
	values := map[string]float64{"max": scores[len(scores)-1], "median": percentile(scores, 50), "mean": stat.Mean(scores, nil)}
	for _, name := range Thresholds {
		if p, err := strconv.ParseFloat(name, 64); err == nil {
			values[name] = percentile(scores, p)
		}
		values[name] = max(values[name], old[name], minThreshold)
	}
	return values
}

// percentile interpolates between ranks as NumPy does.
func percentile(sorted []float64, p float64) float64 {
	rank := p / 100 * float64(len(sorted)-1)
	low := int(rank)
	return sorted[low] + (rank-float64(low))*(sorted[min(low+1, len(sorted)-1)]-sorted[low])
}

// lasting returns the lowest limit, up to 1, that the errors never pass for long.
func lasting(misses []float32, hold int) float32 {
	low, high := float32(0), float32(1)
	for range 12 {
		var p persistence
		limit := (low + high) / 2
		if slices.ContainsFunc(misses, func(miss float32) bool { return p.add(miss > limit, hold) }) {
			low = limit
		} else {
			high = limit
		}
	}
	return high
}
