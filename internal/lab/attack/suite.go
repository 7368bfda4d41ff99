package attack

import (
	"math"
	"math/rand/v2"
	"slices"
	"time"

	"github.com/canwarden/canwarden/internal/lab/tape"
	"github.com/canwarden/canwarden/internal/vehicle/signal"
)

const (
	// leadIn lets windows fill, and recovery lets one attack's incidents close before the next.
	leadIn   = 5 * time.Second
	recovery = 8 * time.Second
	// leastSize keeps out lies that are within a sensor's honest error.
	leastSize = 0.1
	// A signal worth attacking took at least this many values.
	leastLevels = 32
	// Slower messages have too few frames in the shortest attacks.
	slowestTarget = 100 * time.Millisecond
	attempts      = 24
)

// standard is the suite: one of each way to attack that the five papers know.
// Of Gazdag's ramps, one that adds and one that replaces stand for all four.
func standard() []Attack {
	return []Attack{
		{Kind: "flood"}, {Kind: "fuzz"}, {Kind: "flam"}, {Kind: "insert"}, {Kind: "single"}, {Kind: "diagnostic"},
		{Kind: "suppress"}, {Kind: "erase"},
		{Kind: "plateau"}, {Kind: "continuous"}, {Kind: "playback"}, {Kind: "random"}, {Kind: "delta"},
		{Kind: "add_incr"}, {Kind: "change_decr"}, {Kind: "noise"}, {Kind: "wheelspin"}, {Kind: "freeze"}, {Kind: "replay"},
		{Kind: "delta", Fade: spell / 3}, {Kind: "playback", Fade: spell / 3},
	}
}

// Copy is a plan for one attacked copy of a log.
type Copy struct {
	// Host is the log's place among those given.
	Host    int
	host    *Host
	seed    uint64
	attacks []Attack
}

// Forge makes the copy.
func (c *Copy) Forge() (*tape.Tape, error) { return c.host.Forge(c.seed, c.attacks...) }

// Suite plans each standard attack, rounds times over, on targets and at times
// that the seed draws. It leaves out those for which the logs have no room or
// no target, and returns their kinds as well.
func Suite(hosts []*Host, rounds int, seed uint64) (copies []Copy, impossible []string) {
	random := rand.New(rand.NewPCG(seed, math.MaxUint64))
	var planners []*planner
	for i, host := range hosts {
		if host.duration() > int64(leadIn+time.Second) {
			planners = append(planners, newPlanner(i, host, random))
		}
	}
	placed := map[string]bool{}
	for range rounds {
		deck := standard()
		random.Shuffle(len(deck), func(i, j int) { deck[i], deck[j] = deck[j], deck[i] })
		for _, a := range deck {
			for try := 0; try < attempts && len(planners) > 0; try++ {
				// Logs take turns, so that none has all attacks of one kind.
				planners = append(planners[1:], planners[0])
				if planners[0].place(a) {
					placed[truthKind(&a)] = true
					break
				}
			}
		}
	}
	slices.SortFunc(planners, func(a, b *planner) int { return a.number - b.number })
	for _, p := range planners {
		copies = append(copies, p.copies...)
	}
	for _, a := range standard() {
		if !placed[truthKind(&a)] {
			impossible = append(impossible, truthKind(&a))
		}
	}
	return copies, impossible
}

// planner fills copies of one log with attacks.
type planner struct {
	*Host
	number int
	random *rand.Rand
	// regular has the messages to attack, and moving the signals.
	regular []*message
	moving  []target
	copies  []Copy
}

type target struct {
	*message
	signal *signal.Signal
}

func newPlanner(number int, host *Host, random *rand.Rand) *planner {
	p := &planner{Host: host, number: number, random: random}
	for _, m := range host.messages {
		if only := host.options.Only; len(only) > 0 && !slices.Contains(only, m.id) {
			continue
		}
		if r := host.rhythm(m); !r.steady || r.period > int64(slowestTarget*11/10) || len(m.frames) < leastLevels {
			continue
		}
		p.regular = append(p.regular, m)
		for _, s := range host.signals(m) {
			if s.Kind == signal.KindPhysical && host.extent(m, &s).levels >= leastLevels {
				p.moving = append(p.moving, target{m, &s})
			}
		}
	}
	return p
}

// place tries one target and time for an attack.
func (p *planner) place(a Attack) bool {
	kind, _ := FindKind(a.Kind)
	room := p.duration() - int64(leadIn+kind.For+time.Second)
	if room <= 0 || !p.aim(&a, kind) {
		return false
	}
	a.At, a.For = leadIn+time.Duration(p.random.Int64N(room)), kind.For
	// The first copy with a free stretch there takes it.
	home := slices.IndexFunc(p.copies, func(c Copy) bool {
		return !slices.ContainsFunc(c.attacks, func(b Attack) bool { return a.At < b.At+b.For+recovery && b.At < a.At+a.For+recovery })
	})
	c := Copy{Host: p.number, host: p.Host, seed: p.random.Uint64()}
	if home >= 0 {
		c = p.copies[home]
	}
	trial := p.newForgery()
	if !p.awake(&a) || trial.add(a, stream(c.seed, len(c.attacks))) != nil || kind.Family == Changes && trial.truths[0].Size < leastSize {
		return false
	}
	if c.attacks = append(c.attacks, a); home >= 0 {
		p.copies[home] = c
	} else {
		p.copies = append(p.copies, c)
	}
	return true
}

func (p *planner) aim(a *Attack, kind *Kind) bool {
	var m *message
	switch {
	case kind.Family == Changes && len(p.moving) > 0:
		t := p.moving[p.random.IntN(len(p.moving))]
		if m = t.message; kind.takes("signal") {
			a.Bits = t.signal
		}
		if span := p.extent(m, t.signal).span(); kind.takes("step") {
			period := p.rhythm(m).period
			a.Step = math.Abs(t.signal.Factor) * span * float64(period) / float64(2*kind.For) // half the range by the end
		}
	case kind.Family != Changes && len(p.regular) > 0:
		m = p.regular[p.random.IntN(len(p.regular))]
	default:
		return false
	}
	if a.Bus = m.bus; !kind.untargeted {
		a.ID = &m.id
	}
	return true
}

// awake reports whether the target is being sent from well before an attack
// until after it. Nobody can tell a suppressed message from one that is asleep.
func (p *planner) awake(a *Attack) bool {
	from := p.tape.Start() + int64(a.At-leadIn/2)
	to := p.tape.Start() + int64(a.At+a.For+time.Second/2)
	return slices.ContainsFunc(p.regular, func(m *message) bool {
		if m.bus != a.Bus || a.ID != nil && *a.ID != m.id {
			return false
		}
		period := p.rhythm(m).period
		return float64(len(p.between(m, from, to))) > 0.9*float64(to-from)/float64(period)
	})
}
