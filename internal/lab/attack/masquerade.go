package attack

import (
	"cmp"
	"fmt"
	"math"
	"slices"

	"github.com/canwarden/canwarden/internal/support/words"
	"github.com/canwarden/canwarden/internal/vehicle/signal"
)

// Default sizes, as shares of the signal's range in the log: a lie that matters,
// and yet leaves the signal plausible.
const (
	usualOffset = 0.25
	usualSigma  = 0.05
	// A small lie is this much of a usual one.
	smallShare = 0.2
)

// usual returns a default size as a raw amount.
func (s *forger) usual(share float64) float64 {
	if s.small {
		share *= smallShare
	}
	return share * s.extent.span()
}

// sample is one frame under attack.
type sample struct {
	// n counts the frames of the attack, and progress runs from 0 to 1.
	n        int
	progress float64
	time     int64
	truth    float64
}

// liar gives the raw value to send in place of the truth.
type liar func(sample) float64

// lie makes an attack that rewrites one signal in the real frames.
func lie(prepare func(*forger) (liar, error)) func(*forger) error {
	return func(s *forger) error {
		tell, err := prepare(s)
		if err != nil {
			return err
		}
		n := 0
		for _, i := range s.frames() {
			if data, now := slices.Clone(s.payload(i)), s.clock[i]; s.target.In(data) {
				before := s.target.Uint(data)
				s.put(data, tell(sample{n, float64(now-s.start) / float64(s.end-s.start), now, s.target.Raw(data)}), s.strength(now))
				s.pattern.put(data)
				if s.target.Uint(data) != before || s.Data != "" {
					s.change(i, data)
				}
				n++
			}
		}
		return nil
	}
}

// put moves the target towards value, all the way at strength 1.
func (s *forger) put(data []byte, value, strength float64) {
	truth := s.target.Raw(data)
	store(s.target, data, truth+strength*(value-truth))
	if size := math.Abs(s.target.Raw(data)-truth) / s.extent.span(); size > s.truth.Size && !math.IsInf(size, 0) {
		s.truth.Size = size
	}
}

// store writes a raw value, or the nearest that the field can hold.
func store(s *signal.Signal, data []byte, value float64) {
	low, high := s.Limits()
	switch {
	case s.Float && s.Bits == 32:
		s.Put(data, uint64(math.Float32bits(float32(value))))
	case s.Float:
		s.Put(data, math.Float64bits(value))
	case value >= high && s.Signed:
		s.Put(data, math.MaxUint64>>(65-s.Bits))
	case value >= high:
		s.Put(data, math.MaxUint64)
	case s.Signed:
		s.Put(data, uint64(int64(math.Round(max(value, low)))))
	default:
		s.Put(data, uint64(math.Round(max(value, low))))
	}
}

// valueAt returns the target's raw value in the log at some time.
func (s *forger) valueAt(time int64) float64 {
	frames := s.message.frames
	holds := func(i int) bool { return s.target.In(s.tape.Payload(i)) }
	for _, i := range slices.Backward(frames[:s.place(s.message, time+1)]) {
		if holds(i) {
			return s.target.Raw(s.tape.Payload(i))
		}
	}
	return s.target.Raw(s.tape.Payload(frames[slices.IndexFunc(frames, holds)]))
}

// now returns the target's raw value as the attack begins.
func (s *forger) now() float64 { return s.valueAt(s.start) }

// farFrom returns the further end of the signal's range, or of its field if it never moved.
func (s *forger) farFrom(value float64) float64 {
	low, high := s.extent.low, s.extent.high
	if low == high {
		low, high = s.target.Limits()
	}
	if value-low > high-value {
		return low
	}
	return high
}

// wanted returns the attack's value as a raw one, or usual if it has none.
func (s *forger) wanted(usual float64) (float64, error) {
	if s.Value == nil {
		return usual, nil
	}
	raw := s.amount(*s.Value - s.target.Offset)
	if low, high := s.target.Limits(); !s.target.Float && (math.Round(raw) < low || math.Round(raw) > high) {
		a, b := s.target.Physical(low), s.target.Physical(high)
		return 0, fmt.Errorf("%s holds %s to %s, not %s", s.target.Title(), words.Number(min(a, b)), words.Number(max(a, b)), words.Number(*s.Value))
	}
	return raw, nil
}

// amount turns a difference in the signal's unit into a raw one.
func (s *forger) amount(physical float64) float64 { return physical / cmp.Or(s.target.Factor, 1) }

func plateau(s *forger) error {
	if !slices.ContainsFunc(s.message.frames, func(i int) bool { return len(s.tape.Payload(i)) >= len(s.pattern.set) }) {
		return fmt.Errorf("the data has %s, and no frame of the message is that long", words.Count(len(s.pattern.set), "byte"))
	}
	if s.target != nil {
		return lie(func(s *forger) (liar, error) {
			value, err := s.wanted(s.farFrom(s.now()))
			return func(sample) float64 { return value }, err
		})(s)
	}
	for _, i := range s.frames() {
		if data := slices.Clone(s.payload(i)); s.acts(s.clock[i]) {
			s.pattern.put(data)
			s.change(i, data)
		}
	}
	return nil
}

func freeze(s *forger) (liar, error) {
	value := s.now()
	return func(sample) float64 { return value }, nil
}

func continuous(s *forger) (liar, error) {
	from := s.now()
	to, err := s.wanted(s.farFrom(from))
	return func(at sample) float64 { return from + at.progress*(to-from) }, err
}

func random(s *forger) (liar, error) {
	low, high := s.target.Limits()
	return func(sample) float64 { return low + math.Floor(s.random.Float64()*(high-low+1)) }, nil
}

func delta(s *forger) (liar, error) {
	now := s.now()
	offset := math.Copysign(max(s.usual(usualOffset), 1), s.farFrom(now)-now)
	if s.Value != nil {
		offset = s.amount(*s.Value)
	}
	return func(at sample) float64 { return at.truth + offset }, nil
}

func wheelspin(s *forger) (liar, error) {
	lead := s.usual(2 * usualOffset)
	if s.Value != nil {
		lead = s.amount(*s.Value)
	}
	return func(at sample) float64 { return at.truth + at.progress*lead }, nil
}

func noise(s *forger) (liar, error) {
	sigma := cmp.Or(s.amount(s.Sigma), s.usual(usualSigma))
	return func(at sample) float64 { return at.truth + sigma*s.random.NormFloat64() }, nil
}

// ramp is Gazdag's counter: one raw step a frame by default, beginning again
// when it has run through the field.
func (s *forger) ramp(n int) float64 {
	low, high := s.target.Limits()
	return math.Mod(float64(n)*cmp.Or(s.amount(s.Step), 1), high-low+1)
}

func addRamp(direction float64) func(*forger) (liar, error) {
	return func(s *forger) (liar, error) {
		return func(at sample) float64 { return at.truth + direction*s.ramp(at.n+1) }, nil
	}
}

func changeRamp(direction float64) func(*forger) (liar, error) {
	return func(s *forger) (liar, error) {
		first := 0.0
		if direction < 0 {
			_, first = s.target.Limits()
		}
		first, err := s.wanted(first)
		return func(at sample) float64 { return first + direction*s.ramp(at.n) }, err
	}
}
