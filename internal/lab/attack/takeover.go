package attack

import (
	"errors"
	"math"
	"slices"
	"time"

	"github.com/canwarden/canwarden/can"
	"github.com/canwarden/canwarden/internal/vehicle/signal"
)

// The attacks of someone who owns an ECU, and knows how detectors work.

const (
	// Two crystals differ by about this much, in parts per million.
	leastSkew, mostSkew = 50, 200
	// maxSkew is that of a node without a crystal.
	maxSkew = 50_000
	// An impostor's frames are late by at most this share of the period, so that it takes over without a gap.
	latestPhase = 0.25
	// impostorJitter is the most that its scheduler delays a frame.
	impostorJitter = 200 * time.Microsecond

	smallPercent = 5

	decoyCount = 4
	// blinkTime is that of the first decoy. Each further one is a little slower.
	blinkTime = 200 * time.Millisecond
	// smokeShare of the attack passes before the lie begins.
	smokeShare = 1.0 / 6
)

func silenceSender(s *forger) error {
	for _, m := range s.sender {
		if err := s.turnTo(m); err != nil {
			return err
		}
		if err := remove(s); err != nil {
			return err
		}
	}
	return nil
}

// replaySender replays all of a sender's messages from one stretch, so that they agree with each other.
func replaySender(s *forger) error {
	// The sender's liveliest signal stands for it in choosing and sizing the recording.
	var leader target
	for _, m := range s.sender {
		candidate := s.liveliest(m)
		if candidate != nil && (leader.signal == nil || s.liveliness(m, candidate) > s.liveliness(leader.message, leader.signal)) {
			leader = target{m, candidate}
		}
	}
	if leader.signal == nil {
		return errors.New("the sender has no signal that a replay could change")
	}
	s.message, s.target, s.extent = leader.message, leader.signal, s.Host.extent(leader.message, leader.signal)
	shift, err := s.shift()
	if err != nil {
		return err
	}
	for _, m := range s.sender {
		if err := s.turnTo(m); err != nil {
			return err
		}
		if m == leader.message {
			s.target = leader.signal
		}
		s.replayFrom(shift)
	}
	return nil
}

// impersonate sends the message's frames one for one by another clock. Their
// content stays true, unless the attack has a value or data.
func impersonate(s *forger) error {
	if !s.rhythm(s.message).steady {
		return errors.New("the message has no steady rhythm for an impostor to keep")
	}
	frames := s.frames()
	if len(frames) == 0 {
		return nil
	}
	value, err := s.forgedValue()
	if err != nil {
		return err
	}
	period, slowness := s.exactPeriod(s.message), 1+s.skew()/1e6
	first, phase := s.clock[frames[0]], s.random.Float64()*latestPhase*period
	for slot, k := 0, 0; k < len(frames); slot++ {
		i, due := frames[k], float64(slot)*period
		// Where the logger lost frames, it loses the impostor's too.
		if float64(s.clock[i]-first) > due+period {
			slot = max(slot, int(float64(s.clock[i]-first)/period)-2)
			continue
		}
		k++
		if !s.acts(s.clock[i]) {
			continue
		}
		var f can.Frame
		s.tape.Read(i, &f)
		f.SetPayload(s.payload(i))
		s.overwrite(&f, value, s.clock[i])
		s.removed[i] = true
		s.queue(first+int64(phase+due*slowness)+s.random.Int64N(int64(impostorJitter)), &f)
	}
	return nil
}

// skew returns that of the attack, or draws one.
func (s *forger) skew() float64 {
	if s.Skew != nil {
		return *s.Skew
	}
	size := leastSkew + s.random.Float64()*(mostSkew-leastSkew)
	return math.Copysign(size, s.random.NormFloat64())
}

func stuck(s *forger) error {
	if s.target.Float {
		bits := *s.target
		bits.Float = false
		s.target, s.extent = &bits, s.Host.extent(s.message, &bits)
	}
	_, allOnes := s.target.Limits()
	if s.target.Signed {
		allOnes = -1
	}
	return lie(func(*forger) (liar, error) {
		return func(sample) float64 { return allOnes }, nil
	})(s)
}

// invert turns a flag over. A wider signal gets the further end of its range.
func invert(s *forger) (liar, error) {
	return func(at sample) float64 { return s.farFrom(at.truth) }, nil
}

// scale makes the physical value a few percent larger.
func scale(s *forger) (liar, error) {
	percent := float64(smallPercent)
	if s.Value != nil {
		percent = *s.Value
	}
	zero := s.amount(-s.target.Offset)
	return func(at sample) float64 { return at.truth + (at.truth-zero)*percent/100 }, nil
}

// smoke makes the vehicle look as if it were in a new state, and then lies.
func smoke(s *forger) error {
	victim, lied := s.message, s.target
	decoys := s.decoys()
	if len(decoys) == 0 {
		return errors.New("no other regular message has an unused bit to blink")
	}
	for k, decoy := range decoys {
		if err := s.turnTo(decoy.message); err != nil {
			return err
		}
		s.blink(decoy.signal.Field, int64(blinkTime)*int64(decoyCount+k)/decoyCount)
		s.truth.Decoys = append(s.truth.Decoys, decoy.id)
	}
	s.message, s.target = victim, lied
	s.start += int64(smokeShare * float64(s.end-s.start))
	smokeFrames := s.truth.Frames
	if err := lie(delta)(s); err != nil {
		return err
	}
	if s.truth.Frames == smokeFrames {
		return ErrNoEffect
	}
	return nil
}

// decoys draws one unused bit from each of a few other messages on the bus.
func (s *forger) decoys() (decoys []target) {
	for _, k := range s.random.Perm(len(s.messages)) {
		m := s.messages[k]
		if m == s.message || m.bus != s.message.bus || !s.isRegular(m) || len(s.between(m, s.start, s.end)) == 0 {
			continue
		}
		if bits := s.unusedBits(m); len(bits) > 0 {
			bit := signal.Field{Start: bits[s.random.IntN(len(bits))], Bits: 1}
			decoys = append(decoys, target{m, &signal.Signal{Field: bit}})
		}
		if len(decoys) == decoyCount {
			break
		}
	}
	return decoys
}

// blink inverts a bit of the message for one interval, leaves it for the next, and so on.
func (s *forger) blink(bit signal.Field, interval int64) {
	for _, i := range s.frames() {
		if (s.clock[i]-s.start)/interval%2 == 0 {
			data := slices.Clone(s.payload(i))
			bit.Put(data, bit.Uint(data)^1)
			s.change(i, data)
		}
	}
}
