package eval

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/canwarden/canwarden/can"
	"github.com/canwarden/canwarden/internal/lab/attack"
	"github.com/canwarden/canwarden/internal/pipeline/incident"
	"github.com/canwarden/canwarden/internal/support/words"
	"github.com/canwarden/canwarden/internal/vehicle/catalog"
)

// forgedCopy is the plan of an attacked copy of a test, which is forged anew for each detector to save memory.
type forgedCopy struct {
	attack.Copy
	file string
}

func (e *evaluation) forge(c *forgedCopy) (*Test, error) {
	log, err := c.Forge()
	return &Test{Tape: log, Until: e.Tests[c.Host].Until, file: c.file}, err
}

// prepare lists the logs and their attacks, plans the suite, and exports it.
func (e *evaluation) prepare(ctx context.Context) error {
	r := &e.result
	e.listLearned()
	nameFiles(e.Tests)
	r.Attacks = []Attack{}
	for i := range e.Tests {
		test := &e.Tests[i]
		all, clean := test.seconds()
		r.Tested = append(r.Tested, Log{test.Name, test.Len(), all})
		r.CleanSeconds += clean
		r.list(test, test)
	}
	plans, err := e.planSuite()
	if err != nil {
		return err
	}
	if err := e.exportGiven(ctx); err != nil {
		return err
	}
	for i, plan := range plans {
		c := forgedCopy{Copy: plan}
		test, err := e.forge(&c)
		if err != nil {
			return err
		}
		c.file = copyFile(e.Tests[c.Host].file, i+1, test.Tape)
		test.file = c.file
		e.copies = append(e.copies, c)
		r.list(test, &e.Tests[c.Host])
		if err := e.exportLog(ctx, testFolder, test); err != nil {
			return err
		}
	}
	return e.findAllScores()
}

func (e *evaluation) planSuite() ([]attack.Copy, error) {
	labelled := len(e.result.Attacks) > 0
	if e.Rounds == 0 && labelled && len(e.Suite.Groups) == 0 {
		return nil, nil
	}
	var hosts []*attack.Host
	var places []int
	for i, test := range e.Tests {
		if len(test.Attacks) == 0 && !test.NoForging {
			hosts = append(hosts, attack.Survey(test.Tape, e.knowledge()))
			places = append(places, i)
		}
	}
	if len(hosts) == 0 {
		if !slices.ContainsFunc(e.Tests, func(t Test) bool { return t.NoForging }) {
			e.warn("nothing is forged, since every test log has attacks already")
		}
		return nil, nil
	}
	for _, sender := range e.Senders {
		if k := slices.IndexFunc(sender.IDs, e.isUnknown); k >= 0 {
			return nil, fmt.Errorf("the sender %s: the vehicle has no ID %v", sender.Name, sender.IDs[k])
		}
	}
	plans, impossible := e.Suite.Plan(hosts, cmp.Or(e.Rounds, DefaultRounds), e.Options.Seed)
	if len(plans) == 0 && !labelled {
		return nil, errors.New("there is no attack in the test logs, and too little regular traffic to forge any; give half a minute of driving or more")
	}
	e.warnOfImpossible(impossible)
	for i := range plans {
		plans[i].Host = places[plans[i].Host]
	}
	return plans, nil
}

func (e *evaluation) isUnknown(id can.ID) bool {
	return e.catalog.Covers(id) && !slices.ContainsFunc(e.catalog.Messages, func(m catalog.Message) bool { return m.ID == id })
}

func (e *evaluation) warnOfImpossible(kinds []string) {
	var onSenders, others []string
	for _, name := range kinds {
		if kind, _ := attack.KindOf(name); kind.OnSender() {
			onSenders = append(onSenders, name)
		} else {
			others = append(others, name)
		}
	}
	if len(others) > 0 {
		e.warn("the clean test logs are too short, or their signals too still, to forge " + words.List(others, 6))
	}
	if len(onSenders) > 0 {
		e.warn("no sender of several messages is known that suits " + words.List(onSenders, 2) + "; list one's IDs with --sender")
	}
}

// list adds the attacks of a test, or of a forged copy of it.
func (r *Result) list(test, original *Test) {
	for _, a := range test.Attacks {
		r.Attacks = append(r.Attacks, Attack{
			Log: test.Name, File: test.file, Forged: test != original, Group: attack.GroupOf(a.Kind),
			Offset: a.Start - incident.Time(original.whole.Start()), Attack: a,
		})
	}
}

// knowledge is what the forger is told.
func (e *evaluation) knowledge() attack.Options {
	known := attack.Options{Bitrate: e.Options.Bitrate, Only: e.Options.IDs, Database: e.Options.Database, Senders: e.Senders, Speeds: attack.SpeedsOf(e.catalog)}
	if len(e.Senders) == 0 {
		known.Senders = attack.SendersOf(e.catalog)
	}
	if e.Model != nil {
		known.Only, known.Layout = e.catalog.Only, attack.LayoutOf(e.catalog)
	}
	if len(e.Targets) > 0 {
		known.Only = e.Targets
	}
	return known
}
