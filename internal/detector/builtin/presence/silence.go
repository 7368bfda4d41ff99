package presence

import (
	"math"

	"github.com/canwarden/canwarden/internal/detector"
	"github.com/canwarden/canwarden/internal/detector/builtin/judge"
	"github.com/canwarden/canwarden/internal/vehicle/catalog"
	"github.com/canwarden/canwarden/internal/vehicle/state"
)

const (
	// Silences are looked at, and their findings renewed, this often.
	renewal = second / 10
	// Anything that lasts is reported for this long. After that it is how things are.
	longestReport = 600 * second
	// A logger that loses this share of the frames also loses several in a row,
	// so a gap that has ended must then be lossyFactor times as long.
	lossyShare  = 0.002
	lossyFactor = 3
	// In doubt, this many frames must be missing.
	doubtfulFrames = 25
	// ECUs follow each other into a shutdown within this time.
	shutdownTime = 9 * second / 2
)

// silence finds the messages that stop while the vehicle goes on as before. It
// measures in the time for which a bus was heard, so a hole in the recording makes nothing overdue.
type silence struct {
	scene    *detector.Scene
	messages []expectation
	// switched notes the stops, apart from those of the messages that fell silent with a suspect.
	switched *state.Events
	nextLook int64
	finding  detector.Finding
	// learning, unless nil, takes what would have been reported.
	learning []habit
}

type expectation struct {
	// last is its latest frame, moved on by any holes since, and since the start of that run.
	last, since     int64
	period, overdue int64
	// dropout is how long a gap that has ended must have been.
	dropout int64
	bus     int
	// watched tells that its silence means something, and always that it was sent throughout learning.
	watched, always, thin bool
	alone                 judge.Lapse
	// together tells that it stopped with others in learning, with no other sign of a shutdown.
	together bool
	// fickle tells that it started late, or has stopped before for an everyday reason.
	fickle bool
	// before is when the gap before the latest ended.
	before int64
	gap    gap
}

// gap is the latest time that a message was overdue.
type gap struct {
	// from is the frame before it, and to the frame after it or detector.Never.
	from, to int64
	// ran is how long the message had been sent before.
	ran int64
	// steady tells that that was a while, so that it is not one that comes and goes.
	steady bool
	// announced tells that bits of other senders had just moved for the first time.
	announced bool
	stage     stage
	alongside int
	notice    bool
	reported  int // frames
}

type stage uint8

const (
	settled   stage = iota // there is no gap, or nothing more to say of it
	suspected              // others may yet show a common cause
	alarmed
)

func newSilence(m *model, scene *detector.Scene) *silence {
	s := &silence{scene: scene, messages: make([]expectation, len(m.Habits)), switched: scene.Vehicle.NewEvents(), nextLook: detector.Never}
	for i := range s.messages {
		known, e := &scene.Catalog.Messages[i], &s.messages[i]
		*e = expectation{last: detector.Never, bus: known.Bus, period: known.Period, overdue: math.MaxInt64, gap: gap{from: detector.Never}}
		if overdue := m.overdue(i); overdue < float64(longestReport) {
			e.overdue, e.watched, e.thin = int64(overdue), m.Habits[i].Alone != judge.UnderWay, judge.Lull.Thin(float64(known.Frames))
			e.alone, e.together = m.Habits[i].Alone, m.Habits[i].Together
			seconds := float64(known.Frames) * float64(known.Period) / float64(second)
			e.dropout = int64(min(judge.Dropout.Limit(0, overdue, seconds), float64(second)))
			e.always = e.watched && !e.thin && 10*int64(known.Frames) > 9*(scene.Catalog.Buses[known.Bus].Listened/known.Period)
		}
	}
	return s
}

func (s *silence) Observe(f *detector.Frame) {
	if uint(f.Message) >= uint(len(s.messages)) {
		return
	}
	e := &s.messages[f.Message]
	if e.last == detector.Never {
		e.since = f.Time
		e.fickle = e.fickle || !e.always && f.Time-s.scene.Buses[e.bus].Since > state.Transition
	} else if f.Time-e.last > e.overdue {
		s.open(f.Message)
		e.gap.to, e.since = f.Time, f.Time
		if e.gap.stage == alarmed {
			s.report(f.Message, f.Time)
			e.gap.stage = settled
		}
	}
	e.last = f.Time
}

// open begins a gap, unless the present one is known already.
func (s *silence) open(message int) {
	e := &s.messages[message]
	if e.gap.from == detector.Never || e.gap.to != detector.Never {
		e.before = e.gap.to
		e.gap = gap{from: e.last, to: detector.Never, ran: e.last - e.since + e.gap.credit(), stage: suspected}
		e.gap.announced = s.scene.Vehicle.Stirred.Shared(message, e.last-second)
		e.gap.steady = e.watched && e.gap.ran >= max(state.Transition, 2*e.period) && (!e.fickle || e.gap.ran >= state.LongestHalt)
	}
}

// doubtfulGap returns how long a gap must be while silences mean less than usual.
func (e *expectation) doubtfulGap() int64 { return doubtfulFrames * max(e.period, minOverdue) }

// stutters reports whether a message of a moving vehicle has had two gaps in quick succession, as an ECU has that is driven off the bus.
func (e *expectation) stutters(vehicle *state.Vehicle) bool {
	return vehicle.Moving && e.before > 0 && e.gap.from-e.before < state.Transition && vehicle.Loss(e.bus) <= lossyShare
}

// credit returns how long a message had run before a gap that came to nothing or
// was reported. Otherwise one short gap would excuse a long one after it.
func (g *gap) credit() int64 {
	if g.from == detector.Never || g.to-g.from > second {
		return 0
	}
	return g.ran
}

func (s *silence) Interrupt(b detector.Break) {
	for i := range s.messages {
		switch e := &s.messages[i]; {
		case e.bus != b.Bus || e.last == detector.Never:
		case b.Cause == detector.Restart:
			e.last, e.gap = detector.Never, gap{from: detector.Never}
		case b.Cause == detector.Loss && b.From-e.last < state.Transition:
			e.last, e.gap = b.To, gap{from: detector.Never}
		default:
			e.last += b.To - b.From
		}
	}
	s.nextLook = detector.Never
}

func (s *silence) Tick(now int64) {
	if now < s.nextLook {
		return
	}
	s.nextLook = now + renewal
	for i := range s.messages {
		if e := &s.messages[i]; e.last != detector.Never && s.scene.Buses[e.bus].Last-e.last > e.overdue {
			s.open(i)
		}
	}
	for i := range s.messages {
		switch e := &s.messages[i]; {
		case !e.watched:
		case e.gap.stage == suspected:
			s.weigh(i)
		case e.gap.stage == alarmed && s.length(e) < longestReport:
			s.report(i, s.scene.Buses[e.bus].Last)
		case e.always && e.last == detector.Never && s.learning == nil:
			s.weighAbsence(i)
		}
	}
}

// length returns how long a message's gap is, or has been so far.
func (s *silence) length(e *expectation) int64 {
	if e.gap.to != detector.Never {
		return e.gap.to - e.gap.from
	}
	return s.scene.Buses[e.bus].Last - e.last
}

// weigh decides a suspected gap, once others have had the time to show a common cause.
func (s *silence) weigh(message int) {
	e, vehicle := &s.messages[message], s.scene.Vehicle
	now, ended := s.scene.Buses[e.bus].Last, e.gap.to != detector.Never
	company := s.company(message)
	wait := state.Transition
	switch {
	case ended:
		wait /= 2
	case company.alongside > 0 && !vehicle.Moving:
		wait = shutdownTime
	case s.doubts(message):
		wait = max(wait, e.doubtfulGap())
	case vehicle.Moving && company.alongside == 0:
		wait /= 2
	}
	if company.alarmed == 0 && (now-e.gap.from < wait || !ended && s.length(e) < wait) {
		return
	}
	e.gap.stage, e.gap.alongside = settled, company.alongside
	if company.alarmed == 0 && s.explained(message, company) {
		e.fickle = e.fickle || s.length(e) > second
		return
	}
	if s.learning != nil {
		// A short gap has widened the limit already.
		switch h := &s.learning[message]; {
		case ended && s.length(e) <= catalog.StopAfter(e.period):
		case company.alongside+company.followers == 0:
			h.Alone.Note(vehicle.Moving)
		default:
			h.Together = true
		}
		return
	}
	// A parked vehicle switches whole ECUs off for reasons that do not show.
	// And messages that stop one after another in a standing vehicle are the start of a shutdown.
	switchedOff := company.alongside > 0 && (e.together || !vehicle.Driven(e.gap.from) || e.period > judge.FastPeriod && !vehicle.Moving)
	e.gap.notice = company.alarmed == 0 && (switchedOff || company.followers > 0 && !vehicle.Moving)
	if ended {
		s.report(message, e.gap.to)
		return
	}
	e.gap.stage = alarmed
	s.report(message, now)
}

// explained reports whether a gap has an everyday cause.
func (s *silence) explained(message int, c company) bool {
	e, vehicle := &s.messages[message], s.scene.Vehicle
	since, ended := e.gap.from-state.Transition, e.gap.to != detector.Never
	lossy := vehicle.Loss(e.bus) > lossyShare || vehicle.Missed.Shared(message, since)
	switch {
	case !e.gap.steady && (!e.always || !vehicle.Moving || ended && s.length(e) < second):
		return true
	case e.period > state.PromptPeriod && !vehicle.Moving: // a slow message belongs to a function that comes and goes
		return true
	case e.period > judge.FastPeriod && vehicle.Loses(e.bus):
		return true
	case c.going <= c.alongside/2: // most of the bus went with it
		return true
	case s.switched.Shared(message, since): // the key was turned
		return true
	case ended && (c.alongside > 0 && s.length(e) < second && !e.stutters(vehicle) || lossy && s.length(e) < lossyFactor*e.overdue): // the logger, or an ECU that restarts
		return true
	case ended && c.alongside > 0 && !vehicle.Moving && s.length(e) < shutdownTime: // the engine was started anew
		return true
	case ended && s.length(e) < e.dropout:
		return true
	case ended && s.doubts(message) && s.length(e) < e.doubtfulGap():
		return true
	}
	if c.alongside == 0 {
		return e.alone.Excuses(vehicle.Moving) ||
			!vehicle.Moving && (e.together && c.followers > 0 || e.period > judge.FastPeriod && e.gap.announced)
	}
	// A standing vehicle switches ECUs off, but not without a word from the others.
	return !vehicle.Moving && (e.together || e.gap.announced || s.switched.Others(message, since) > 0)
}

// doubts reports whether silences mean less than usual: the message is slow, the logger loses many frames, or the vehicle is running down.
func (s *silence) doubts(message int) bool {
	vehicle := s.scene.Vehicle
	e := &s.messages[message]
	return e.period > 2*judge.FastPeriod || vehicle.Loses(e.bus) || !vehicle.Moving && s.switched.Shared(message, detector.Never+1)
}

// company is what the other messages did around a gap.
type company struct {
	// alongside fell silent at the same moment, and alarmed counts those of them that were reported.
	alongside, alarmed int
	// followers fell silent shortly before or after.
	followers int
	// going are on the same bus, and went on.
	going int
}

// company sorts the other messages, and fills s.switched with those that stopped at other times.
func (s *silence) company(message int) (c company) {
	e := &s.messages[message]
	s.switched.Clear()
	for i := range s.messages {
		other := &s.messages[i]
		if i == message || other.last == detector.Never || other.overdue == math.MaxInt64 {
			continue
		}
		// Each had its last frame within one of its periods before the moment.
		together := other.gap.from < e.gap.from+e.period+minOverdue && e.gap.from < other.gap.from+other.period+minOverdue
		silent := other.gap.from != detector.Never && other.gap.to == detector.Never
		switch {
		case together && !other.watched:
		case together:
			c.alongside++
			if other.gap.stage == alarmed && !other.gap.notice {
				c.alarmed++
			}
		case silent && other.gap.steady && s.length(other) > second:
			s.switched.Note(i, other.gap.from)
			if other.gap.from > e.gap.from-state.Transition {
				c.followers++
			}
		}
		if !together && !silent && other.bus == e.bus {
			c.going++
		}
	}
	return c
}

// weighAbsence notes, once, a message that was always there in learning and has not come.
func (s *silence) weighAbsence(message int) {
	e := &s.messages[message]
	bus := s.scene.Buses[e.bus]
	if bus.Last == detector.Never || bus.Last-bus.Since < absenceWait+e.overdue {
		return
	}
	// A vehicle that stands may be only half awake.
	if s.scene.Vehicle.Moving {
		e.always = false
		s.reportAbsence(message, bus)
	}
}

// absenceWait is the time in which every ECU has started.
const absenceWait = 10 * second
