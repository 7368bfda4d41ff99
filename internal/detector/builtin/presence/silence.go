package presence

import (
	"fmt"

	"github.com/canwarden/canwarden/internal/detector"
	"github.com/canwarden/canwarden/internal/support/words"
	"github.com/canwarden/canwarden/internal/vehicle/catalog"
)

const (
	// ECUs run on for seconds after the ignition, so a group gets this long, and
	// so does a message that had barely started.
	groupWait = 5 * second
	// A message that missed two frames in a row shows that the logger or the bus is in trouble.
	stumblePeriods = 2.5
	// If lossyMessages others have missed a beat within lossyTime, the logger
	// drops frames at random. A gap that has ended must then be lossyFactor times as long.
	missPeriods   = 1.85
	lossyMessages = 4
	lossyTime     = 10 * second
	lossyFactor   = 3
	// While a message is missing, its finding is renewed this often.
	renewal = second / 10
	// A silence is reported for this long. After that it is how things are.
	longestReport = 600 * second
)

var (
	silentAlone = &detector.Check{Name: "silence", Kind: detector.Suppression, Unit: "ms", Describe: describeSilence}
	silentGroup = &detector.Check{Name: "group-silence", Kind: detector.Suppression, Unit: "ms", Describe: describeGroup}
	neverCame   = &detector.Check{Name: "absent", Kind: detector.Suppression, Unit: "ms", Describe: describeAbsence}
)

func describeSilence(f *detector.Finding, _ *catalog.Catalog) string {
	return fmt.Sprintf("silent for %s instead of coming every %s (%s missing), while %s went on",
		words.Duration(int64(f.Observed*1e6)), words.Duration(int64(f.Expected*1e6)), words.Count(f.Frames, "frame"),
		words.Count(int(f.Detail), "companion message"))
}

func describeGroup(f *detector.Finding, _ *catalog.Catalog) string {
	return fmt.Sprintf("%s stopped together for %s while the bus went on: an ECU was switched off, reset or silenced",
		words.Count(int(f.Detail), "message"), words.Duration(int64(f.Observed*1e6)))
}

func describeAbsence(f *detector.Finding, _ *catalog.Catalog) string {
	return fmt.Sprintf("not sent at all, though in learning it always came with the %s that did", words.Count(int(f.Detail), "message"))
}

// silence finds the messages that are overdue. It measures in the time for
// which the bus was heard, so a hole in the recording makes nothing overdue.
type silence struct {
	scene    *detector.Scene
	messages []expectation
	// nextLook is, for each bus, the earliest time at which something may be overdue.
	nextLook []int64
	finding  detector.Finding
}

type expectation struct {
	// last is its latest frame, moved on by any holes since.
	last            int64
	since           int64 // the start of the run that ends with last
	period, overdue int64 // 0 without a rhythm
	// A gap of over stumble is longer than honest ones, and the latest ran from stumbledFrom to stumbled.
	stumble, stumbledFrom, stumbled int64
	bus                             int
	// A gap of over miss has lost a frame, and the latest ended at missed.
	miss, missed int64
	// A lone silence is an alert after wait: by then, a shutdown would have taken its companions too.
	wait         int64
	companions   messageSet
	tried, stops bool
	// The present silence has had this many frames reported, and was an alert.
	reported       int
	alarmed, noted bool
}

func newSilence(m *model, scene *detector.Scene) *silence {
	s := &silence{scene: scene, messages: make([]expectation, len(m.Habits)), nextLook: make([]int64, len(scene.Buses))}
	for i := range s.messages {
		c := &scene.Catalog.Messages[i]
		s.messages[i] = expectation{last: detector.Never, stumbled: detector.Never, missed: detector.Never, bus: c.Bus}
		if e := &s.messages[i]; c.Periodic {
			e.period, e.overdue, e.companions = c.Period, m.overdue(i), m.companions(i)
			e.stumble = min(e.overdue, max(int64(stumblePeriods*float64(c.Period)), 5*m.Habits[i].Lull/4, minOverdue/2))
			e.wait = e.overdue + 2*max(companionLag/2, m.Habits[i].Lag)
			e.miss = min(e.stumble, int64(missPeriods*float64(c.Period))+scene.Catalog.Buses[c.Bus].Resolution)
			e.tried, e.stops = c.Frames >= minSilenceFrames, m.Habits[i].Stops
		}
	}
	for bus := range s.nextLook {
		s.nextLook[bus] = detector.Never
	}
	return s
}

func (s *silence) hear(f *detector.Frame) {
	e := &s.messages[f.Message]
	gap := f.Time - e.last
	if gap > e.miss && gap <= e.stumble {
		e.missed = f.Time
	}
	if gap > e.stumble && e.period > 0 {
		if e.last != detector.Never {
			if gap > lossyFactor*e.overdue || gap > e.overdue && (e.alarmed || !s.lossy(f)) {
				s.judge(f.Message, f.Time, true)
			}
			e.stumbledFrom, e.stumbled = e.last, f.Time
		}
		e.since, e.reported, e.alarmed = s.scene.Messages[f.Message].Since, 0, false
	}
	e.last = f.Time
}

func (s *silence) lossy(f *detector.Frame) bool {
	n := 0
	for i := range s.messages {
		if e := &s.messages[i]; i != f.Message && e.bus == f.Bus && e.missed <= f.Time && f.Time-e.missed < lossyTime {
			n++
		}
	}
	return n >= lossyMessages
}

func (s *silence) interrupt(b detector.Break) {
	for i := range s.messages {
		switch e := &s.messages[i]; {
		case e.bus != b.Bus:
		case b.Cause == detector.Restart:
			e.last, e.stumbled, e.reported, e.alarmed = detector.Never, detector.Never, 0, false
		case e.last == detector.Never:
		case b.Cause == detector.Loss && b.From-e.last < e.wait:
			if b.From-e.last > e.stumble { // it stays a fellow of those that stopped before it
				e.stumbledFrom, e.stumbled = e.last, b.To
			}
			e.last = b.To
		default:
			e.last += b.To - b.From
		}
	}
	s.nextLook[b.Bus] = detector.Never
}

func (s *silence) tick() {
	for bus, activity := range s.scene.Buses {
		now := activity.Last
		if now <= s.nextLook[bus] {
			continue
		}
		s.nextLook[bus] = now + renewal
		for i := range s.messages {
			switch e := &s.messages[i]; {
			case e.bus != bus || len(e.companions) == 0:
			case e.last == detector.Never:
				s.judgeAbsence(i, now)
			case now-e.last > e.overdue:
				s.judge(i, now, false)
			default:
				s.nextLook[bus] = min(s.nextLook[bus], e.last+e.overdue)
			}
		}
	}
}

// judge weighs the silence of an overdue message, which has just ended if returned.
func (s *silence) judge(message int, now int64, returned bool) {
	e := &s.messages[message]
	length := now - e.last
	if length > longestReport || !returned && !e.alarmed && length < e.wait {
		return
	}
	// A companion counts once it has gone on for longer than it could by lagging behind.
	going, present := s.company(e, e.last+min(length, e.wait)*2/3)
	if going == 0 {
		return
	}
	fellows := s.fellows(message, now)
	ran := e.last - e.since
	settled := ran >= second || length >= groupWait && ran >= 2*e.period
	alone := fellows == 0 && settled && 2*going > present
	deserted := e.stops && length >= groupWait && going >= 3 && 2*going > present
	e.alarmed = e.alarmed || e.tried && (alone || deserted)
	switch {
	case e.alarmed && (fellows == 0 || !deserted):
		s.report(silentAlone, message, now, going)
	case e.alarmed, length >= e.wait && fellows > 0 && !e.stops:
		s.report(silentGroup, message, now, fellows+1)
	case length >= e.wait && fellows == 0:
		s.report(silentAlone, message, now, going)
	}
}

// company counts the companions that were heard after a time, and those that
// were there when the message stopped.
func (s *silence) company(e *expectation, after int64) (going, present int) {
	for i := range e.companions.all() {
		switch c := &s.messages[i]; {
		case c.last > after && c.since < e.last:
			going, present = going+1, present+1
		case c.last > e.last-companionLag-c.overdue && (c.since > e.last || c.last+c.overdue < s.scene.Buses[e.bus].Last):
			present++
		}
	}
	return going, present
}

// fellows counts the other messages that stopped or stumbled around the same time.
func (s *silence) fellows(message int, now int64) (n int) {
	e := &s.messages[message]
	for i := range s.messages {
		other := &s.messages[i]
		if i == message || other.bus != e.bus || other.period == 0 {
			continue
		}
		missing := now-other.last > other.stumble && other.last > e.last-groupWait
		if missing || other.stumbled > e.last && other.stumbledFrom > e.last-groupWait {
			n++
		}
	}
	return n
}

// judgeAbsence notes, once, a message that has not come although its companions have.
func (s *silence) judgeAbsence(message int, now int64) {
	e := &s.messages[message]
	wait := 2 * max(groupWait, e.overdue)
	if e.noted || !e.tried || now-s.scene.Buses[e.bus].Since < wait {
		return
	}
	going := 0
	for i := range e.companions.all() {
		if c := &s.messages[i]; now-c.last < c.overdue && now-s.scene.Messages[i].Since > wait {
			going++
		}
	}
	if 2*going > e.companions.count() {
		e.noted = true
		s.finding = s.scene.About(neverCame, message, now)
		s.finding.Severity, s.finding.Start, s.finding.Detail = detector.Notice, s.scene.Buses[e.bus].Since, uint64(going)
		s.finding.Expected, s.finding.Observed = float64(e.period)/1e6, float64(now-s.finding.Start)/1e6
		s.scene.Report(&s.finding)
	}
}

func (s *silence) report(check *detector.Check, message int, now int64, count int) {
	e := &s.messages[message]
	missed := max(e.reported, int((now-e.last-e.period/2)/e.period))
	s.finding = s.scene.About(check, message, now)
	if !e.alarmed {
		s.finding.Severity = detector.Notice
	}
	s.finding.Start, s.finding.Frames, s.finding.Detail = e.last+e.period, missed-e.reported, uint64(count)
	s.finding.Expected, s.finding.Observed = float64(e.period)/1e6, float64(now-e.last)/1e6
	s.finding.Strength = float64(now-e.last) / float64(e.overdue)
	e.reported = missed
	s.scene.Report(&s.finding)
}
