package attack

import (
	"cmp"
	"errors"
	"maps"
	"slices"
	"time"

	"github.com/canwarden/canwarden/can"
	"github.com/canwarden/canwarden/internal/source/format"
	"github.com/canwarden/canwarden/internal/vehicle/signal"
)

const (
	// The rates of the attacks in HCRL's Car-Hacking data set.
	floodEvery = 300 * time.Microsecond
	fuzzEvery  = 500 * time.Microsecond
	// A tester waits about this long for an answer.
	requestEvery = 50 * time.Millisecond
	// Control messages come this often.
	newIDEvery = 10 * time.Millisecond
	// Testers use the IDs from here up, so a new one among them is no surprise.
	firstDiagnosticID = 0x700

	engineRequests can.ID = 0x7E0
)

// repeat sends the frames that next makes, one each interval.
func (s *forger) repeat(interval time.Duration, next func(now int64, n int) can.Frame) error {
	if s.Every != 0 {
		interval = s.Every
	}
	interval = max(interval, 1)
	count := (s.end-s.start-1)/int64(interval) + 1
	if err := s.reserve(count); err != nil {
		return err
	}
	s.added = slices.Grow(s.added, int(count))
	for n := range count {
		now := s.start + n*int64(interval)
		f := next(now, int(n))
		s.send(now, &f)
	}
	return nil
}

// imitator returns a function that makes a frame after the message's frame i.
func (s *forger) imitator() (func(i int, now int64) can.Frame, error) {
	value, err := s.forgedValue()
	if err != nil {
		return nil, err
	}
	var last can.Frame
	model, counters := -1, s.keptRight(signal.KindCounter)
	return func(i int, now int64) can.Frame {
		if i != model {
			model = i
			s.tape.Read(i, &last)
			last.SetPayload(s.payload(i))
		}
		for _, c := range counters {
			if c.Counter != nil && c.In(last.Payload()) {
				c.Put(last.Payload(), c.Counter.Next(c.Uint(last.Payload())))
			}
		}
		f := last
		s.overwrite(&f, value, now)
		return f
	}, nil
}

// forgedValue returns the raw value that added frames give the target, if there is one.
func (s *forger) forgedValue() (float64, error) {
	if s.target == nil {
		return 0, nil
	}
	return s.wanted(s.farFrom(s.now()))
}

// overwrite puts the attack's data and value into a frame to be added.
func (s *forger) overwrite(f *can.Frame, value float64, now int64) {
	if len(s.pattern.set) > int(f.Len) {
		resize(f, len(s.pattern.set))
	}
	s.pattern.put(f.Payload())
	if s.target != nil && s.target.In(f.Payload()) {
		s.put(f.Payload(), value, s.strength(now))
	}
	s.seal(f.Payload())
}

// resize gives a frame room for that many bytes. Past eight it is CAN FD, which has only some lengths.
func resize(f *can.Frame, length int) {
	f.Len = uint8(length)
	if length > 8 {
		f.Len, f.Flags = format.Length(uint32(format.DLC(f.Len)), true), f.Flags|can.FD
	}
}

// latest returns the message's last frame at that time, or its first if it has had none.
func (s *forger) latest(now int64) int {
	return s.message.frames[max(s.place(s.message, now+1)-1, 0)]
}

func insert(s *forger) error { return s.imitate(0) }

// imitate repeats the message, by default at its own rate if interval is 0.
func (s *forger) imitate(interval time.Duration) error {
	if s.message == nil {
		s.truth.ID = s.ID
		return s.repeatData(cmp.Or(interval, newIDEvery))
	}
	if s.Every == 0 && (s.Rate != 0 || interval == 0) {
		period := s.rhythm(s.message).period
		if period == 0 {
			return errors.New("the message has no rate to multiply; give the time between frames")
		}
		interval = time.Duration(min(float64(period)/cmp.Or(s.Rate, 1), float64(s.duration())))
	}
	imitate, err := s.imitator()
	if err != nil {
		return err
	}
	return s.repeat(interval, func(now int64, _ int) can.Frame { return imitate(s.latest(now), now) })
}

func single(s *forger) error {
	s.Fade = 0
	return s.imitate(time.Duration(s.end - s.start))
}

func flam(s *forger) error {
	imitate, err := s.imitator()
	if err != nil {
		return err
	}
	for _, i := range s.frames() {
		if s.target == nil || s.target.In(s.payload(i)) {
			f := imitate(i, s.clock[i])
			s.send(s.clock[i]+1, &f)
		}
	}
	return nil
}

func flood(s *forger) error {
	if s.message != nil {
		return s.imitate(floodEvery)
	}
	if s.Rate != 0 {
		return errors.New("a rate is a multiple of some message's; give its ID, or the time between frames")
	}
	s.truth.ID = cmp.Or(s.ID, new(can.ID(0)))
	return s.repeatData(floodEvery)
}

// repeatData sends the attack's data, or eight zeros, on an ID that the log need not have.
func (s *forger) repeatData(interval time.Duration) error {
	f := can.Frame{ID: *s.truth.ID, Len: 8}
	if len(s.pattern.value) > 0 {
		f.SetPayload(s.pattern.value)
		resize(&f, int(f.Len))
	}
	return s.repeat(interval, func(int64, int) can.Frame { return f })
}

// addMessage sends an ID that the log lacks, as a device that was plugged in would.
func addMessage(s *forger) error {
	if s.message != nil {
		return errors.New("the log has that ID already; choose another, or the attack insert")
	}
	s.truth.ID = s.ID
	if s.ID == nil {
		s.truth.ID = s.unusedID()
	}
	if s.truth.ID == nil {
		return errors.New("the log has every 11-bit ID; give one of 29 bits")
	}
	for s.Data == "" && len(s.pattern.value) < format.ClassicLen {
		s.pattern.value = append(s.pattern.value, byte(s.random.Uint32()))
	}
	return s.repeatData(newIDEvery)
}

// unusedID draws an ID that is on no bus of the log, or returns nil if there is none.
func (s *forger) unusedID() *can.ID {
	used := map[can.ID]bool{}
	for _, m := range s.messages {
		used[m.id] = true
	}
	for _, number := range s.random.Perm(firstDiagnosticID) {
		if id := can.StandardID(uint32(number)); !used[id] {
			return &id
		}
	}
	return nil
}

func fuzz(s *forger) error {
	s.truth.ID = s.ID
	return s.repeat(fuzzEvery, func(now int64, _ int) can.Frame {
		f := can.Frame{ID: can.StandardID(s.random.Uint32N(0x800)), Len: 8}
		if s.message != nil {
			s.tape.Read(s.latest(now), &f)
		} else if s.ID != nil {
			f.ID = *s.ID
		}
		for i := range f.Payload() {
			f.Data[i] = byte(s.random.Uint32())
		}
		return f
	})
}

// requests are UDS requests (ISO 14229) that no vehicle needs while it is driven.
var requests = map[string][]byte{
	"session":  {0x10, 0x02},
	"reset":    {0x11, 0x01},
	"security": {0x27, 0x01},
	"silence":  {0x28, 0x03, 0x01},
	"write":    {0x2E, 0xF1, 0x98, 0x00},
	"actuator": {0x2F, 0x01, 0x00, 0x03, 0xFF},
	"routine":  {0x31, 0x01, 0x02, 0x00},
}

func requestNames() []string { return slices.Sorted(maps.Keys(requests)) }

// diagnose repeats one request or, by default, opens a session, asks for
// security access and then keeps an actuator under its control.
func diagnose(s *forger) error {
	s.truth.ID = cmp.Or(s.ID, new(engineRequests))
	script := []string{"session", "security", "actuator"}
	if s.Request != "" {
		script = []string{s.Request}
	}
	return s.repeat(requestEvery, func(_ int64, n int) can.Frame {
		request := requests[script[min(n, len(script)-1)]]
		f := can.Frame{ID: *s.truth.ID, Len: 8}
		f.Data[0] = byte(len(request)) // an ISO-TP single frame
		copy(f.Data[1:], request)
		return f
	})
}
