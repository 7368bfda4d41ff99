package attack

import (
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"math/rand/v2"
	"slices"
	"sort"

	"github.com/canwarden/canwarden/can"
	"github.com/canwarden/canwarden/internal/lab/tape"
	"github.com/canwarden/canwarden/internal/pipeline/attackfile"
	"github.com/canwarden/canwarden/internal/pipeline/incident"
	"github.com/canwarden/canwarden/internal/support/words"
	"github.com/canwarden/canwarden/internal/vehicle/signal"
)

// maxTouched is ten minutes of flooding. It bounds the memory and the time of a forgery.
const maxTouched = 2_000_000

var (
	// ErrNoEffect is the error for an attack that leaves the log as it was.
	ErrNoEffect = errors.New("it would change nothing")
	// ErrAbsent is the error for an attack on an ID that is not in the log.
	ErrAbsent = errors.New("the log has no frame")
)

// Forge returns a copy of the log with the attacks, each of which acts on what
// the earlier ones left. The same seed gives the same copy.
func (h *Host) Forge(seed uint64, attacks ...Attack) (*tape.Tape, error) {
	if len(h.tape.Attacks)+len(attacks) > attackfile.MaxAttacks {
		return nil, fmt.Errorf("%s: a log holds at most %s attacks; share them among several copies", h.tape.Name, words.Int(attackfile.MaxAttacks))
	}
	return h.forge(seed, attacks, func(*Attack) bool { return true })
}

// forge leaves out the attacks that are not wanted, which changes nothing about the others.
func (h *Host) forge(seed uint64, attacks []Attack, wanted func(*Attack) bool) (*tape.Tape, error) {
	f := h.newForgery()
	for i := range attacks {
		if !wanted(&attacks[i]) {
			continue
		}
		if err := f.add(attacks[i], stream(seed, i)); err != nil {
			title := attacks[i].String()
			if len(attacks) > 1 {
				title = fmt.Sprintf("attack %d, %s", i+1, title)
			}
			return nil, fmt.Errorf("%s: %s: %w", h.tape.Name, title, err)
		}
	}
	return f.transmit()
}

// stream gives each attack numbers of its own, so that editing one leaves the others alone.
func stream(seed uint64, attack int) *rand.Rand { return rand.New(rand.NewPCG(seed, uint64(attack))) }

// forgery is the differences between a log and its attacked copy.
type forgery struct {
	*Host
	// changed and removed are keyed by the place on the tape.
	changed map[int][]byte
	removed map[int]bool
	added   []waiting
	truths  []tape.Attack
	// touched counts the frames that the attacks may add, change or remove.
	touched int64
}

// reserve fails if that many more frames are too many.
func (f *forgery) reserve(frames int64) error {
	if frames > maxTouched-f.touched {
		return fmt.Errorf("more than %s frames would be added, changed or removed in all; shorten it or slow it down", words.Int(maxTouched))
	}
	f.touched += frames
	return nil
}

func (h *Host) newForgery() *forgery {
	return &forgery{Host: h, changed: map[int][]byte{}, removed: map[int]bool{}}
}

func (f *forgery) payload(i int) []byte {
	if data, ok := f.changed[i]; ok {
		return data
	}
	return f.tape.Payload(i)
}

// forger is one attack being forged.
type forger struct {
	*forgery
	Attack
	random *rand.Rand
	// sender has all messages of the attacked sender, if the attack is on one.
	sender []*message
	// message is nil if the attack needs none, and target unless a signal is forged.
	message    *message
	target     *signal.Signal
	extent     extent
	pattern    pattern
	start, end int64
	truth      tape.Attack
}

func (f *forgery) add(a Attack, random *rand.Rand) error {
	if err := a.Check(); err != nil {
		return err
	}
	kind, _ := FindKind(a.Kind)
	s := &forger{forgery: f, Attack: a, random: random, truth: tape.Attack{Kind: truthKind(&a)}}
	s.pattern, _ = parsePattern(a.Data)
	if err := s.schedule(kind); err != nil {
		return err
	}
	if err := s.aim(kind); err != nil {
		return err
	}
	if s.message != nil && (kind.Family != Adds || kind.Name == "flam") {
		if err := s.reserveMessage(s.message); err != nil {
			return err
		}
	}
	queued := len(f.added)
	if err := kind.forge(s); err != nil {
		return err
	}
	if s.truth.Frames == 0 && len(f.added) == queued {
		return fmt.Errorf("%w from %s to %s; try another time or value", ErrNoEffect, s.offset(s.start), s.offset(s.end))
	}
	f.truths = append(f.truths, s.truth)
	return nil
}

// reserveMessage fails if a message's frames during the attack are too many.
func (s *forger) reserveMessage(m *message) error {
	return s.reserve(int64(len(s.between(m, s.start, s.end))))
}

// turnTo makes another message the one that is attacked, without a target signal.
func (s *forger) turnTo(m *message) error {
	s.message, s.target = m, nil
	return s.reserveMessage(m)
}

func (h *Host) offset(time int64) string { return words.Offset(time - h.tape.Start()) }

// schedule settles when the attack runs.
func (s *forger) schedule(kind *Kind) error {
	if kind.Name == fromStart {
		s.At = 0
	}
	at, length, whole := int64(s.At), int64(s.For), s.duration()
	ending := "the log ends at " + words.Offset(whole)
	if s.usable < s.tape.Len() {
		ending = "the log's clock jumps back at " + words.Offset(whole)
	}
	if max(at, 0) >= whole {
		return fmt.Errorf("it starts at %s, but %s", words.Offset(max(at, 0)), ending)
	}
	if length == 0 {
		length = min(max(int64(kind.For), 2*min(int64(s.Fade), whole)), whole-max(at, 0))
	}
	if length > whole-max(at, 0) {
		return fmt.Errorf("it lasts %s from %s, but %s", words.Duration(length), words.Offset(max(at, 0)), ending)
	}
	if int64(s.Fade) > length/2 {
		return fmt.Errorf("%s is too short to fade in and out for %s each", words.Duration(length), words.Duration(int64(s.Fade)))
	}
	if s.At == Anywhere {
		// Drawing a frame avoids the log's pauses. Detectors get the first quarter to settle in.
		room := sort.Search(s.usable, func(i int) bool { return s.clock[i]-s.tape.Start() > whole-length })
		at = s.clock[room/4+s.random.IntN(room-room/4)] - s.tape.Start()
	}
	s.start = s.tape.Start() + at
	s.end = s.start + length
	return nil
}

// aim settles the bus, the message and the signal.
func (s *forger) aim(kind *Kind) (err error) {
	if s.message, err = s.find(&s.Attack, kind); err != nil {
		return err
	}
	if kind.OnSender() {
		return s.aimAtSender()
	}
	if s.message == nil {
		s.truth.Bus = cmp.Or(s.Bus, s.tape.Buses()[0])
		return nil
	}
	s.truth.Bus, s.truth.ID = s.message.bus, &s.message.id
	// A flam is there to overrule a value, so it has one unless the payload is given.
	needed := kind.takes("signal") && (kind.Family == Changes || kind.Name == "flam") && s.Data == ""
	switch {
	case s.Signal != "":
		s.target = named(s.signals(s.message), s.Signal)
	case s.Bits != nil:
		s.target = s.withKnownSign(*s.Bits)
	case kind.Name == "flag":
		s.target = s.busiestFlag(s.message)
		if s.target == nil {
			return errors.New("no flag of the message changes in the log; give the bit to invert")
		}
	case needed || s.Value != nil:
		s.target = s.liveliest(s.message)
		if s.target == nil {
			return errors.New("the message has no signal to change; give its bits")
		}
	default:
		return nil
	}
	s.extent = s.Host.extent(s.message, s.target)
	if s.extent.levels == 0 {
		return fmt.Errorf("no frame of %v holds %s", s.message.id, s.target.Title())
	}
	s.truth.Signal = s.target.Title()
	return nil
}

// withKnownSign completes a bare range of bits.
func (s *forger) withKnownSign(bits signal.Signal) *signal.Signal {
	bits.Factor = cmp.Or(bits.Factor, 1)
	for _, known := range s.signals(s.message) {
		if known.Bits == bits.Bits && known.Bit(0) == bits.Bit(0) && known.Mask() == bits.Mask() {
			bits.Signed = bits.Signed || known.Signed
		}
	}
	return &bits
}

// strength is 1, except while the attack fades in or out.
func (s *forger) strength(time int64) float64 {
	if s.Fade == 0 {
		return 1
	}
	return min(1, float64(min(time-s.start, s.end-time))/float64(s.Fade))
}

// acts decides about a frame that cannot be half sent or half removed.
func (s *forger) acts(time int64) bool { return s.Fade == 0 || s.random.Float64() < s.strength(time) }

// frames returns the message's frames during the attack.
func (s *forger) frames() []int {
	return slices.DeleteFunc(slices.Clone(s.between(s.message, s.start, s.end)), func(i int) bool { return s.removed[i] })
}

// change gives frame i another payload, if it is another.
func (s *forger) change(i int, data []byte) {
	s.seal(data)
	if !bytes.Equal(data, s.payload(i)) {
		s.changed[i] = data
		count(&s.truth, s.tape.Time(i))
	}
}

func count(a *tape.Attack, time int64) {
	now := incident.Time(time)
	if a.Frames == 0 {
		a.Start, a.End = now, now
	}
	a.Frames++
	a.Start, a.End = min(a.Start, now), max(a.End, now)
}

// keptRight returns the message's counters or checksums that a careful attacker
// keeps right: all that the attack does not set on purpose.
func (s *forger) keptRight(kind signal.Kind) (kept []*signal.Signal) {
	if s.Careless {
		return nil
	}
	set, signals := s.pattern.mask(), s.signals(s.message)
	if s.target != nil {
		set.Add(s.target.Mask())
	}
	for i := range signals {
		if signals[i].Kind == kind && !set.Overlaps(signals[i].Mask()) {
			kept = append(kept, &signals[i])
		}
	}
	return kept
}

func (s *forger) seal(data []byte) {
	for _, checksum := range s.keptRight(signal.KindChecksum) {
		checksum.Seal(data)
	}
}

// send queues a frame of the attacker's, unless fading leaves it out.
func (s *forger) send(time int64, f *can.Frame) {
	if s.acts(time) {
		s.queue(time, f)
	}
}

func (s *forger) queue(time int64, f *can.Frame) {
	f.Time, f.Bus = time, s.truth.Bus
	s.added = append(s.added, waiting{Frame: *f, forged: true, attack: len(s.truths)})
}

func remove(s *forger) error {
	for _, i := range s.frames() {
		if s.acts(s.clock[i]) {
			s.removed[i] = true
			count(&s.truth, s.tape.Time(i))
		}
	}
	return nil
}
