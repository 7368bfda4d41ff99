package attack

import (
	"math"
	"math/rand/v2"
	"slices"
	"strings"
	"time"

	"github.com/canwarden/canwarden/internal/vehicle/signal"
)

const (
	// recovery lets one attack's incidents close before the next.
	recovery = 8 * time.Second
	// A lie of at least usualSize is clear of a sensor's honest error. A small
	// one lies between smallestSize and that. Both are shares of the signal's range.
	usualSize    = 0.1
	smallestSize = 0.01
	// A signal worth attacking took at least this many values.
	leastLevels = 32
	// Slower messages have too few frames in the shortest attacks.
	slowestTarget = 100 * time.Millisecond
)

// planner fills copies of one log with attacks.
type planner struct {
	*Host
	number int
	suite  *SuiteOptions
	random *rand.Rand
	// regular has the messages to attack, moving, switching and speeds the signals,
	// and ecus the senders of several messages.
	regular                   []*message
	moving, switching, speeds []target
	ecus                      [][]*message
	copies                    []Copy
}

type target struct {
	*message
	signal *signal.Signal
}

func newPlanner(number int, host *Host, suite *SuiteOptions, random *rand.Rand) *planner {
	p := &planner{Host: host, number: number, suite: suite, random: random}
	for _, m := range host.messages {
		if only := host.options.Only; len(only) > 0 && !slices.Contains(only, m.id) || !host.isRegular(m) {
			continue
		}
		p.regular = append(p.regular, m)
		for _, s := range host.signals(m) {
			if s.Kind == signal.KindPhysical && host.extent(m, &s).levels >= leastLevels {
				p.moving = append(p.moving, target{m, &s})
			}
		}
		for _, flag := range host.flags(m) {
			p.switching = append(p.switching, target{m, flag})
		}
		for _, speed := range host.options.Speeds {
			if speed.ID == m.id && host.extent(m, &speed.Signal).levels >= leastLevels {
				p.speeds = append(p.speeds, target{m, &speed.Signal})
			}
		}
	}
	senders := host.options.Senders
	if len(senders) == 0 {
		senders = host.senders()
	}
	for _, sender := range senders {
		for _, bus := range host.tape.Buses() {
			p.addSender(host.messagesOf(sender, bus))
		}
	}
	return p
}

func (h *Host) isRegular(m *message) bool {
	r := h.rhythm(m)
	return r.steady && r.period <= int64(slowestTarget*11/10) && len(m.frames) >= leastLevels
}

// addSender takes a sender of several messages, if the bus goes on without it.
// A bus that falls silent altogether is asleep, for all that anyone can tell.
func (p *planner) addSender(messages []*message) {
	if len(messages) < 2 {
		return
	}
	another := func(m *message) bool {
		return m.bus == messages[0].bus && !slices.Contains(messages, m) && p.isRegular(m)
	}
	if slices.ContainsFunc(p.messages, another) {
		p.ecus = append(p.ecus, messages)
	}
}

// place tries one target and time for an attack.
func (p *planner) place(a Attack) bool {
	kind, _ := FindKind(a.Kind)
	a.For = kind.For
	if kind.Family == Changes && p.suite.For > 0 {
		a.For = p.suite.For
	}
	room := p.duration() - int64(p.suite.LeadIn+a.For+time.Second)
	if kind.Name == fromStart {
		a.For = min(a.For, time.Duration(p.duration())-time.Second)
	} else if room <= 0 {
		return false
	}
	watched := p.aim(&a, kind)
	if len(watched) == 0 {
		return false
	}
	if kind.Name != fromStart {
		a.At = p.suite.LeadIn + time.Duration(p.random.Int64N(room))
	}
	// The first copy with a free stretch there takes it.
	home := slices.IndexFunc(p.copies, func(c Copy) bool { return !slices.ContainsFunc(c.attacks, a.isNear) })
	c := Copy{Host: p.number, host: p.Host, seed: p.random.Uint64(), options: p.suite}
	if home >= 0 {
		c = p.copies[home]
	}
	if !p.awake(watched, &a) {
		return false
	}
	attempt := p.newForgery()
	if attempt.add(a, stream(c.seed, len(c.attacks))) != nil || !rightSize(&a, kind, attempt.truths[0].Size) {
		return false
	}
	c.attacks = append(c.attacks, a)
	if home >= 0 {
		p.copies[home] = c
	} else {
		p.copies = append(p.copies, c)
	}
	return true
}

func (a *Attack) isNear(b Attack) bool {
	return a.At < b.At+b.For+recovery && b.At < a.At+a.For+recovery
}

func rightSize(a *Attack, kind *Kind, size float64) bool {
	if a.small || kind.Name == "small" {
		return smallestSize <= size && size < usualSize
	}
	return kind.Family != Changes || size >= usualSize
}

// aim draws a target. It returns the messages of which one must be awake, or none if there is no target.
func (p *planner) aim(a *Attack, kind *Kind) (watched []*message) {
	var m *message
	switch {
	case kind.OnSender():
		return p.aimAtSender(a)
	case kind.Name == "flag":
		m = p.aimAtSignal(a, kind, p.switching)
	case kind.Name == "small" && len(p.speeds) > 0:
		m = p.aimAtSignal(a, kind, p.speeds)
	case kind.Family == Changes:
		m = p.aimAtSignal(a, kind, p.moving)
	case len(p.regular) > 0:
		m = p.regular[p.random.IntN(len(p.regular))]
	}
	if m == nil {
		return nil
	}
	a.Bus = m.bus
	if kind.untargeted {
		return slices.DeleteFunc(slices.Clone(p.regular), func(other *message) bool { return other.bus != m.bus })
	}
	a.ID = &m.id
	return []*message{m}
}

func (p *planner) aimAtSignal(a *Attack, kind *Kind, targets []target) *message {
	if len(targets) == 0 {
		return nil
	}
	t := targets[p.random.IntN(len(targets))]
	if kind.takes("signal") {
		a.Bits = t.signal
	}
	if kind.takes("step") {
		// By its end, a ramp has covered half the range, or as much as a small offset.
		share := 0.5
		if a.small {
			share = smallShare * usualOffset
		}
		reach := math.Abs(t.signal.Factor) * p.extent(t.message, t.signal).span() * share
		a.Step = reach * float64(p.rhythm(t.message).period) / float64(a.For)
	}
	return t.message
}

func (p *planner) aimAtSender(a *Attack) (watched []*message) {
	if len(p.ecus) == 0 {
		return nil
	}
	var ids []string
	for _, m := range p.ecus[p.random.IntN(len(p.ecus))] {
		a.Bus = m.bus
		ids = append(ids, m.id.String())
		if slices.Contains(p.regular, m) {
			watched = append(watched, m)
		}
	}
	a.Sender = strings.Join(ids, ",")
	return watched
}

// awake reports whether one of some messages is being sent from well before an
// attack until after it. Nobody can tell a suppressed message from one that is asleep.
func (p *planner) awake(messages []*message, a *Attack) bool {
	from := p.tape.Start() + int64(max(a.At-usualLeadIn/2, 0))
	to := p.tape.Start() + int64(a.At+a.For+time.Second/2)
	return slices.ContainsFunc(messages, func(m *message) bool {
		return float64(len(p.between(m, from, to))) > 0.9*float64(to-from)/float64(p.rhythm(m).period)
	})
}
