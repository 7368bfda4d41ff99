package clock

import (
	"fmt"
	"math"

	"github.com/canwarden/canwarden/internal/detector"
	"github.com/canwarden/canwarden/internal/detector/builtin/judge"
	"github.com/canwarden/canwarden/internal/support/words"
	"github.com/canwarden/canwarden/internal/vehicle/catalog"
	"github.com/canwarden/canwarden/internal/vehicle/sender"
	"github.com/canwarden/canwarden/internal/vehicle/state"
)

const (
	// The phase, its drift and its scatter are running means over about this many blocks, and count once there were as many.
	settlingBlocks = 8
	// A block is out of place once it is this many times the scatter away.
	scatters = 4
	// When one message in so many wobbles, the logger's clock does.
	wobbleShare = 4
	// Others are heard for this long before a step is held against a message.
	stepTime = state.Transition
)

var impostor = &detector.Check{Name: "impostor", Kind: detector.Masquerade, Unit: "ms", Describe: func(f *detector.Finding, _ *catalog.Catalog) string {
	return fmt.Sprintf("%s came %s off their place in a period of %s, while the other messages kept theirs: another node may be sending it",
		words.Count(f.Frames, "frame"), words.Duration(int64(math.Abs(f.Observed)*1e6)), words.Duration(int64(f.Detail)))
}}

type watcher struct {
	scene    *detector.Scene
	messages []follower
	followed int // how many have a period
	// moved notes the messages that left their place, and wobbled those that were only past their scatter.
	moved, wobbled *state.Events
	finding        detector.Finding
	// learning, unless nil, takes what would have been reported.
	learning []habit
}

// follower follows the phase of one message.
type follower struct {
	period int64
	phase  sender.Phase
	limit  float64
	thin   bool
	steps  judge.Lapse
	// early is when a frame last came well before its period was over.
	early int64
	// It last gave up a place at left, by a step of leftBy.
	left   int64
	leftBy float64
	place
}

// place is where a message's frames are expected. Angles are in periods.
type place struct {
	blocks int
	// It was at angle at that time, and drifts by so much a nanosecond.
	angle, drift float64
	time         int64
	scatter      float64
	// step has the blocks that were out of place, the first whole one by leap and the latest by away.
	step       judge.Run
	leap, away float64
	frames     int // in them, and not reported yet
}

func (m *model) start(scene *detector.Scene) *watcher {
	w := &watcher{scene: scene, messages: make([]follower, len(m.Habits)), moved: scene.Vehicle.NewMessageEvents(), wobbled: scene.Vehicle.NewMessageEvents()}
	for i, h := range m.Habits {
		if h.Period > 1 {
			w.followed++
			w.messages[i] = follower{period: h.Period, phase: sender.NewPhase(h.Period), limit: h.limit(), thin: judge.Phase.Thin(h.Steady), steps: h.Steps, early: detector.Never}
		}
	}
	return w
}

func (w *watcher) Tick(int64) {}

// Interrupt lets a hole pass: if the logger's clock slipped in it, all messages show that.
func (w *watcher) Interrupt(b detector.Break) {
	if b.Cause == detector.Restart {
		w.moved.Clear()
		w.wobbled.Clear()
	}
}

func (w *watcher) Observe(f *detector.Frame) {
	if uint(f.Message) >= uint(len(w.messages)) {
		return
	}
	m := &w.messages[f.Message]
	if m.period == 0 {
		return
	}
	if !w.scene.Settled(f.Message, f.Time) {
		m.phase, m.place, m.early = sender.NewPhase(m.period), place{}, detector.Never
		return
	}
	if 4*f.Gap < 3*m.period {
		m.early = f.Time
	}
	if m.phase.Add(f.Time) {
		w.weigh(m, f, m.phase.Take())
	}
	if w.scene.Score != nil {
		w.scene.FlagFrame(f, !m.step.Fresh())
	}
}

func (w *watcher) weigh(m *follower, f *detector.Frame, block sender.Block) {
	away := sender.Turn(block.Angle - m.angle - m.drift*float64(block.Middle-m.time))
	if m.blocks < settlingBlocks {
		m.follow(block, away)
		return
	}
	noise := scatters * m.scatter
	if math.Abs(away) > noise && m.step.Fresh() {
		w.wobbled.Note(f.Message, block.Start)
	}
	if math.Abs(away) <= max(noise, leastStep/2) {
		if w.learning != nil && noise < mostStep {
			w.learning[f.Message].Steady += float64(f.Time-block.Start) / 1e9
		}
		m.step.Reset()
		m.frames = 0
		m.follow(block, away)
		return
	}
	if m.step.Fresh() {
		w.moved.Note(f.Message, block.Start)
	}
	// Only the first block may be a mix of the old place and the new.
	wanders := m.step.Frames > 1 && math.Abs(sender.Turn(away-m.away)) > max(noise, leastStep/2)
	m.away = away
	if m.step.Frames <= 1 {
		m.leap = away
	}
	m.frames += block.Frames
	lasted := m.step.Add(float64(f.Time-block.Start+m.period)/float64(stepTime), block.Start)
	switch {
	case wanders || f.Time-m.step.Start > judge.LongestLie:
		w.giveUp(m, f.Message)
	case lasted:
		w.judge(m, f)
	}
}

// follow moves the expected place towards a block.
func (p *place) follow(block sender.Block, away float64) {
	elapsed := float64(block.Middle - p.time)
	p.blocks++
	if p.blocks == 1 || elapsed <= 0 {
		p.angle, p.time = block.Angle, block.Middle
		return
	}
	// These gains fit a straight line to all blocks so far, and later to the recent ones.
	n := float64(min(p.blocks, 2*settlingBlocks))
	p.angle = sender.Turn(p.angle + p.drift*elapsed + away*2*(2*n-1)/(n*(n+1)))
	p.drift += away * 6 / (n * (n + 1)) / elapsed
	p.time = block.Middle
	if p.blocks > 2 {
		p.scatter += (math.Abs(away) - p.scatter) / (n - 2)
	}
}

// judge decides a step that has lasted.
func (w *watcher) judge(m *follower, f *detector.Frame) {
	if w.learning != nil || m.step.Fresh() && !w.isMarked(m, f.Message) {
		w.giveUp(m, f.Message)
		return
	}
	m.step.Report()
	w.finding = detector.FindingOn(impostor, f)
	w.finding.Start, w.finding.Frames, w.finding.Thin = m.step.Start, m.frames, m.thin
	w.finding.Observed, w.finding.Tolerance = m.away*float64(m.period)/1e6, m.limit*float64(m.period)/1e6
	w.finding.Detail = uint64(m.period)
	m.frames = 0
	w.scene.Report(&w.finding)
}

// isMarked reports whether a step is large enough, and has no everyday cause.
func (w *watcher) isMarked(m *follower, message int) bool {
	// An event can restart the timer of a slow message.
	restarted := m.period > judge.FastPeriod && m.early >= m.step.Start-state.Transition/2
	returns := m.step.Start-m.left < judge.LongestLie && math.Abs(sender.Turn(m.leap+m.leftBy)) < leastStep
	sharp := min(math.Abs(m.leap), math.Abs(m.away)) > m.limit && scatters*m.scatter < leastStep
	vehicle := w.scene.Vehicle
	expected := restarted || returns || w.slipped(m, message) || m.steps.Excuses(vehicle.Moving) || vehicle.Parked(m.step.Start)
	return sharp && !expected && w.isAlone(m, message)
}

// slipped reports whether a step is one of the logger's clock. On a coarse one, any message moves by that now and then.
func (w *watcher) slipped(m *follower, message int) bool {
	cat := w.scene.Catalog
	tick := float64(cat.Buses[cat.Messages[message].Bus].Resolution) / float64(m.period)
	return tick > leastStep/2 && math.Abs(math.Abs(m.away)-math.Abs(sender.Turn(tick))) < leastStep/2
}

// isAlone reports whether nothing else changed when a message left its place.
func (w *watcher) isAlone(m *follower, message int) bool {
	since := m.step.Start - state.Transition/2
	wobbling := w.wobbled.Others(message, since) > max(state.Witnesses, w.followed/wobbleShare)
	return w.moved.Others(message, since) == 0 && !wobbling && !w.scene.Vehicle.Changing(message, since)
}

// giveUp looks for a message's place anew.
func (w *watcher) giveUp(m *follower, message int) {
	if w.learning != nil && w.isAlone(m, message) {
		w.learning[message].Steps.Note(w.scene.Vehicle.Moving)
	}
	m.left, m.leftBy = m.time, m.leap
	m.place = place{}
}
