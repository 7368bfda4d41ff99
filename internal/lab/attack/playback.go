package attack

import (
	"errors"
	"fmt"
	"math"
	"slices"

	"github.com/canwarden/canwarden/internal/support/words"
	"github.com/canwarden/canwarden/internal/vehicle/signal"
)

// shift returns how far from the attack its recording lies. Unless the attack
// says, that is the stretch which differs most from the truth: an earlier one,
// as an attacker would need, if the log has room for it.
func (s *forger) shift() (int64, error) {
	length, first := s.end-s.start, s.tape.Start()
	if s.PlayFrom != nil {
		if int64(*s.PlayFrom) > s.duration()-length {
			return 0, fmt.Errorf("%s from %s is past the log's end, so there is nothing to play back", words.Duration(length), words.Offset(int64(*s.PlayFrom)))
		}
		return first + int64(*s.PlayFrom) - s.start, nil
	}
	last := s.start - length
	if last < first {
		first, last = s.end, first+s.duration()-length
	}
	if last < first {
		return 0, errors.New("the log has no other stretch of that length to play back")
	}
	const tries, probes = 16, 16
	best, most := int64(0), -1.0
	for range tries {
		shift, difference := first+s.random.Int64N(last-first+1)-s.start, 0.0
		for k := range int64(probes) {
			time := s.start + length/probes*k
			difference += math.Abs(s.valueAt(time+shift) - s.valueAt(time))
		}
		if difference > most || best == 0 {
			best, most = shift, difference
		}
	}
	return best, nil
}

func playback(s *forger) (liar, error) {
	shift, err := s.shift()
	return func(at sample) float64 { return s.valueAt(at.time + shift) }, err
}

// replay sends the recorded frames one for one in place of the real ones.
func replay(s *forger) error {
	// The liveliest signal stands for the frame in choosing and sizing the recording.
	s.target = s.liveliest(s.message)
	if s.target == nil {
		return errors.New("the message has no signal that a replay could change")
	}
	s.extent = s.Host.extent(s.message, s.target)
	shift, err := s.shift()
	if err != nil {
		return err
	}
	s.replayFrom(shift)
	return nil
}

// replayFrom replays the message from that far away.
func (s *forger) replayFrom(shift int64) {
	recorded, counters := s.message.frames[s.place(s.message, s.start+shift):], s.keptRight(signal.KindCounter)
	frames := s.frames()
	if len(frames) > 0 && !s.Careless {
		recorded = s.fromSamePage(recorded, s.payload(frames[0]))
	}
	for k, i := range frames[:min(len(frames), len(recorded))] {
		honest, data := s.payload(i), slices.Clone(s.tape.Payload(recorded[k]))
		for _, counter := range counters {
			counter.Put(data, counter.Uint(honest))
		}
		if strength := s.strength(s.clock[i]); strength < 1 {
			data = s.blend(honest, data, strength)
		}
		if s.target != nil && s.target.In(honest) && s.target.In(data) {
			s.put(slices.Clone(honest), s.target.Raw(data), 1)
		}
		s.change(i, data)
	}
}

// fromSamePage drops frames until the recording's multiplexer is in step with an honest frame.
func (s *forger) fromSamePage(recorded []int, honest []byte) []int {
	for _, selector := range s.keptRight(signal.KindMultiplexer) {
		same := func(i int) bool { return selector.Uint(s.tape.Payload(i)) == selector.Uint(honest) }
		recorded = recorded[max(slices.IndexFunc(recorded, same), 0):]
	}
	return recorded
}

// blend mixes the physical signals of two payloads, and takes the rest from the stronger.
func (s *forger) blend(honest, forged []byte, strength float64) []byte {
	mixed := slices.Clone(honest)
	if strength >= 0.5 {
		mixed = slices.Clone(forged)
	}
	for _, sig := range s.signals(s.message) {
		if sig.Kind == signal.KindPhysical && sig.In(honest) && sig.In(forged) {
			store(&sig, mixed, sig.Raw(honest)+strength*(sig.Raw(forged)-sig.Raw(honest)))
		}
	}
	return mixed
}
