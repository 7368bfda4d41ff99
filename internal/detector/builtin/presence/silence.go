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

func newSilence(m *model, scene *detector.Scene) *silence {
	s := &silence{scene: scene, messages: make([]expectation, len(m.Habits)), switched: scene.Vehicle.NewEvents(), nextLook: detector.Never}
	for i := range s.messages {
		known, e := &scene.Catalog.Messages[i], &s.messages[i]
		*e = expectation{last: detector.Never, bus: known.Bus, period: known.Period, overdue: math.MaxInt64, gap: gap{from: detector.Never}}
		if overdue := m.overdue(i); overdue < float64(judge.LongestFault) {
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
		case e.gap.stage == suspected || e.gap.stage == parked && e.gap.to == detector.Never && s.scene.Vehicle.Rolling:
			s.weigh(i)
		case e.gap.stage == alarmed && s.length(e) < judge.LongestFault:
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
	if ended || vehicle.Rolling && company.alongside == 0 {
		wait /= 2
	}
	if !ended {
		wait = max(wait, s.doubtfulLength(message, company))
	}
	if company.alarmed == 0 && (now-e.gap.from < wait || !ended && s.length(e) < wait) {
		return
	}
	e.gap.stage, e.gap.alongside = settled, company.alongside
	if company.alarmed == 0 && s.explained(message, company) {
		e.fickle = e.fickle || s.length(e) > second
		if !ended && !vehicle.Rolling && e.always && company.alongside > 0 {
			e.gap.stage = parked
		}
		return
	}
	if s.learning != nil {
		// A short gap has widened the limit already.
		switch h := &s.learning[message]; {
		case ended && s.length(e) <= catalog.StopAfter(e.period):
		case company.alongside+company.followers == 0:
			h.Alone.Note(vehicle.Rolling)
		default:
			h.Together = true
		}
		return
	}
	e.gap.notice = company.alarmed == 0 && s.mayBeSwitchedOff(e, company)
	if ended {
		s.report(message, e.gap.to)
		return
	}
	e.gap.stage = alarmed
	s.report(message, now)
}

// weighAbsence notes, once, a message that was always there in learning and has not come.
func (s *silence) weighAbsence(message int) {
	e := &s.messages[message]
	bus := s.scene.Buses[e.bus]
	if bus.Last == detector.Never || bus.Last-bus.Since < absenceWait+e.overdue {
		return
	}
	// A vehicle that stands may be only half awake.
	if s.scene.Vehicle.Rolling {
		e.always = false
		s.reportAbsence(message, bus)
	}
}

// absenceWait is the time in which every ECU has started.
const absenceWait = 10 * second
