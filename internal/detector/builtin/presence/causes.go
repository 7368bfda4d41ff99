package presence

import (
	"math"

	"github.com/canwarden/canwarden/internal/detector"
	"github.com/canwarden/canwarden/internal/detector/builtin/judge"
	"github.com/canwarden/canwarden/internal/vehicle/state"
)

// explained reports whether a gap has an everyday cause: the message's own habits, the recorder, or the vehicle.
func (s *silence) explained(message int, c company) bool {
	e := &s.messages[message]
	return s.comesAndGoes(e, c) || s.tooShort(message, c) || s.hasCommonCause(message, c)
}

// comesAndGoes reports whether a message is not to be relied on in the vehicle's present state.
func (s *silence) comesAndGoes(e *expectation, c company) bool {
	vehicle := s.scene.Vehicle
	lapses := c.alongside == 0 && e.alone.Excuses(vehicle.Rolling)
	lost := e.period > judge.FastPeriod && vehicle.Loses(e.bus)
	if vehicle.Rolling {
		return lapses || lost || !e.gap.steady && !e.always
	}
	// A slow message belongs to a function that comes and goes.
	return lapses || lost || !e.gap.steady || e.period > state.PromptPeriod || e.together && c.alongside+c.followers > 0
}

// tooShort reports whether a gap ended as soon as one does that the recorder makes, or an ECU that restarts.
func (s *silence) tooShort(message int, c company) bool {
	e, vehicle := &s.messages[message], s.scene.Vehicle
	least := e.dropout
	if !e.gap.steady || c.alongside > 0 && !e.stutters(vehicle) {
		least = max(least, second)
	}
	if vehicle.Loss(e.bus) > lossyShare || vehicle.Missed.Shared(message, e.gap.from-state.Transition) {
		least = max(least, lossyFactor*e.overdue)
	}
	return e.gap.to != detector.Never && s.length(e) < max(least, s.doubtfulLength(message, c))
}

// doubtfulLength returns how long a gap must last where silences mean less than usual, and otherwise 0.
func (s *silence) doubtfulLength(message int, c company) (length int64) {
	e, vehicle := &s.messages[message], s.scene.Vehicle
	runsDown := !vehicle.Rolling && s.switched.Shared(message, detector.Never+1)
	if e.period > judge.QuickPeriod || vehicle.Loses(e.bus) || runsDown {
		length = doubtfulFrames * max(e.period, minOverdue)
	}
	if c.alongside > 0 && !vehicle.Rolling { // the engine may be started anew
		length = max(length, shutdownTime)
	}
	return length
}

// hasCommonCause reports whether other senders show that the vehicle changed its state.
func (s *silence) hasCommonCause(message int, c company) bool {
	e := &s.messages[message]
	since := e.gap.from - state.Transition
	switch {
	case c.going <= c.alongside/2 || s.switched.Shared(message, since): // the key was turned
		return true
	case s.scene.Vehicle.Rolling:
		return false
	case c.alongside == 0:
		return e.gap.announced && e.period > judge.FastPeriod
	default: // a standing vehicle switches ECUs off, but not without a word from the others
		return e.gap.announced || s.switched.Others(message, since) > 0
	}
}

// mayBeSwitchedOff reports whether a gap without a known cause is still only a notice.
func (s *silence) mayBeSwitchedOff(e *expectation, c company) bool {
	vehicle := s.scene.Vehicle
	// Messages that stop one after another in a standing vehicle are the start of a shutdown.
	if c.followers > 0 && !vehicle.Rolling {
		return true
	}
	// A parked vehicle switches whole ECUs off for reasons that do not show. But nothing
	// says that it stays parked once its speeds are gone, and the brakes are on for as long as most others.
	brakes := vehicle.LostSpeedAt(e.gap.from) && c.going > 2*c.alongside
	parked := !vehicle.Driven(e.gap.from) && !brakes
	return c.alongside > 0 && (e.together || parked || e.period > judge.FastPeriod && !vehicle.Rolling)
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
