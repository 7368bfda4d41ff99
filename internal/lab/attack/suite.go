package attack

import (
	"cmp"
	"math"
	"math/rand/v2"
	"slices"
	"time"

	"github.com/canwarden/canwarden/internal/lab/tape"
)

const (
	// usualLeadIn lets windows fill.
	usualLeadIn = 5 * time.Second
	attempts    = 24
)

// decks returns the attacks of the suite. Each deck is drawn by itself into
// copies of its own, so that a further deck leaves the others' results as they are.
func decks() [][]Attack {
	// One of each way to attack that the five papers know. Of Gazdag's ramps,
	// one that adds and one that replaces stand for all four.
	papers := []Attack{
		{Kind: "flood"}, {Kind: "fuzz"}, {Kind: "flam"}, {Kind: "insert"}, {Kind: "single"}, {Kind: "diagnostic"},
		{Kind: "suppress"}, {Kind: "erase"},
		{Kind: "plateau"}, {Kind: "continuous"}, {Kind: "playback"}, {Kind: "random"}, {Kind: "delta"},
		{Kind: "add_incr"}, {Kind: "change_decr"}, {Kind: "noise"}, {Kind: "wheelspin"}, {Kind: "freeze"}, {Kind: "replay"},
		{Kind: "delta", Fade: spell / 3}, {Kind: "playback", Fade: spell / 3},
	}
	subtle := []Attack{{Kind: "delta", small: true}, {Kind: "add_incr", small: true}, {Kind: "noise", small: true}, {Kind: newID}}
	for _, kind := range takeoverKinds {
		subtle = append(subtle, Attack{Kind: kind})
	}
	return [][]Attack{papers, subtle}
}

// SuiteOptions shape the suite. The zero value has all attacks, at their usual lengths.
type SuiteOptions struct {
	// Groups, unless empty, keeps only those. They are the same attacks as in the whole suite.
	Groups []Group
	// LeadIn is the least time before an attack, and For the length of each that changes frames.
	LeadIn, For time.Duration
}

func (o *SuiteOptions) wants(a *Attack) bool {
	return len(o.Groups) == 0 || slices.Contains(o.Groups, GroupOf(truthKind(a)))
}

// Copy is a plan for one attacked copy of a log.
type Copy struct {
	// Host is the log's place among those given.
	Host    int
	host    *Host
	seed    uint64
	attacks []Attack
	options *SuiteOptions
}

// Forge makes the copy.
func (c *Copy) Forge() (*tape.Tape, error) { return c.host.forge(c.seed, c.attacks, c.options.wants) }

// Plan places each attack, rounds times over, on targets and at times that the
// seed draws. It leaves out those for which the logs have no room or no target,
// and returns their kinds as well.
func (o SuiteOptions) Plan(hosts []*Host, rounds int, seed uint64) (copies []Copy, impossible []string) {
	o.LeadIn = cmp.Or(o.LeadIn, usualLeadIn)
	wanted := func(a Attack) bool { return o.wants(&a) }
	for k, deck := range decks() {
		if !slices.ContainsFunc(deck, wanted) {
			continue
		}
		planned, placed := o.deal(deck, hosts, rounds, rand.New(rand.NewPCG(seed, math.MaxUint64-uint64(k))))
		for _, c := range planned {
			if slices.ContainsFunc(c.attacks, wanted) {
				copies = append(copies, c)
			}
		}
		for _, a := range deck {
			if wanted(a) && !placed[truthKind(&a)] {
				impossible = append(impossible, truthKind(&a))
			}
		}
	}
	return copies, impossible
}

// deal shares one deck among the logs, and tells which kinds found a place.
func (o *SuiteOptions) deal(deck []Attack, hosts []*Host, rounds int, random *rand.Rand) (copies []Copy, placed map[string]bool) {
	var planners []*planner
	for i, host := range hosts {
		if host.duration() > int64(o.LeadIn+time.Second) {
			planners = append(planners, newPlanner(i, host, o, random))
		}
	}
	placed = map[string]bool{}
	turn := 0
	for range rounds {
		shuffled := slices.Clone(deck)
		random.Shuffle(len(shuffled), func(i, j int) { shuffled[i], shuffled[j] = shuffled[j], shuffled[i] })
		for _, a := range shuffled {
			for try := 0; try < attempts && len(planners) > 0; try++ {
				// Logs take turns, so that none has all attacks of one kind.
				turn++
				if planners[turn%len(planners)].place(a) {
					placed[truthKind(&a)] = true
					break
				}
			}
		}
	}
	for _, p := range planners {
		copies = append(copies, p.copies...)
	}
	return copies, placed
}
