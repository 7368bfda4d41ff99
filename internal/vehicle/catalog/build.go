package catalog

import (
	"cmp"
	"context"
	"fmt"
	"slices"

	"github.com/canwarden/canwarden/can"
	"github.com/canwarden/canwarden/internal/support/parallel"
	"github.com/canwarden/canwarden/internal/support/words"
	"github.com/canwarden/canwarden/internal/vehicle/database"
	"github.com/canwarden/canwarden/internal/vehicle/protocol"
	"github.com/canwarden/canwarden/internal/vehicle/trainset"
)

// Options is what the user knows beside the traffic.
type Options struct {
	// Previous is the catalogue to widen, or nil.
	Previous *Catalog
	// Only limits the catalogue to some IDs.
	Only []can.ID
	// Bitrate is that of every bus, in bits per second, or 0.
	Bitrate int
	// Database, unless nil, is kept in the catalogue as its definitions.
	Database *database.Set
	// Synthetic tells that payloads merely pack the values of a data set.
	Synthetic bool
}

// Build makes the catalogue of a set, and returns the set's drives with their
// messages numbered as in the catalogue.
func Build(ctx context.Context, set *trainset.Set, opts Options) (*Catalog, []*trainset.Drive, error) {
	c := &Catalog{Only: opts.Only, Synthetic: opts.Synthetic}
	if opts.Previous != nil {
		c = opts.Previous.clone()
		if !c.Learned() { // a DBC only guessed at what the traffic now shows
			c = &Catalog{Definitions: c.Definitions, Only: c.Only, Synthetic: opts.Synthetic}
		}
		if len(c.Only) > 0 {
			c.Only = append(c.Only, opts.Only...)
		}
	}
	c.define(opts.Database)
	if len(set.Drives) == 0 && len(c.Messages) == 0 && (opts.Database != nil || len(c.Definitions) > 0) {
		if err := c.addDefinedMessages(opts.Bitrate); err != nil {
			return nil, nil, err
		}
		return c, nil, c.check()
	}
	if len(c.Only) > 0 {
		set = set.Only(c.Only)
	}
	drives, err := c.enrol(set)
	if err != nil {
		return nil, nil, err
	}
	for i := range c.Buses {
		c.Buses[i].Bitrate = cmp.Or(opts.Bitrate, c.Buses[i].Bitrate)
	}
	c.listen(drives)

	j1939 := make([]bool, len(c.Buses))
	for bus := range j1939 {
		j1939[bus] = c.IsJ1939(bus)
	}
	layouts := make([][]Signal, len(c.Messages))
	err = parallel.Each(ctx, len(c.Messages), func(i int) {
		tracks := trainset.Tracks(drives, i)
		c.Messages[i].measure(tracks)
		if m := &c.Messages[i]; m.Protocol == protocol.None && !c.Synthetic {
			m.Protocol = protocol.Identify(m.ID, tracks, m.Beat(), j1939[m.Bus])
		}
		layouts[i] = c.layout(i, tracks, j1939[c.Messages[i].Bus])
	})
	if err != nil {
		return nil, nil, err
	}
	for i, layout := range layouts {
		c.adopt(&c.Messages[i], layout)
		for _, drive := range drives {
			c.Messages[i].Remote = c.Messages[i].Remote || drive.Remotes[i] > 0
		}
	}
	if len(c.Signals) > MaxSignals {
		return nil, nil, fmt.Errorf("the messages have more than %s signals; choose some with --ids", words.Int(MaxSignals))
	}
	if err := c.findSenders(ctx, drives, j1939); err != nil {
		return nil, nil, err
	}
	c.findSpeeds(drives)
	return c, drives, c.check()
}

func (c *Catalog) clone() *Catalog {
	clone := &Catalog{
		Buses: slices.Clone(c.Buses), Messages: slices.Clone(c.Messages), Signals: slices.Clone(c.Signals), Definitions: c.Definitions,
		Senders: slices.Clone(c.Senders), Speeds: slices.Clone(c.Speeds), StartsAndStops: c.StartsAndStops, Only: slices.Clone(c.Only), Synthetic: c.Synthetic,
	}
	clone.Uncounted = c.Uncounted
	if !c.SpeedsSought {
		for _, bus := range c.Buses {
			clone.Uncounted = max(clone.Uncounted, float64(bus.Listened)/1e9)
		}
	}
	for i := range clone.Messages {
		m := &clone.Messages[i]
		m.Lengths, m.Signals = slices.Clone(m.Lengths), slices.Clone(m.Signals)
	}
	return clone
}

// enrol appends the buses and messages that are new, and renumbers the drives.
func (c *Catalog) enrol(set *trainset.Set) ([]*trainset.Drive, error) {
	all := &trainset.Set{}
	for _, bus := range c.Buses {
		all.Buses = append(all.Buses, bus.Name)
	}
	for _, m := range c.Messages {
		all.Messages = append(all.Messages, trainset.Key{Bus: m.Bus, ID: m.ID})
	}
	all.Absorb(set)
	if len(all.Buses) > trainset.MaxBuses || len(all.Messages) > trainset.MaxMessages {
		return nil, fmt.Errorf("the logs together have %s on %s, and a model can have %s on %d; leave out logs of other vehicles or of fuzzing, or choose some with --ids",
			words.Count(len(all.Messages), "message"), words.Count(len(all.Buses), "bus"), words.Int(trainset.MaxMessages), trainset.MaxBuses)
	}
	for _, name := range all.Buses[len(c.Buses):] {
		c.Buses = append(c.Buses, Bus{Name: name})
	}
	for _, key := range all.Messages[len(c.Messages):] {
		c.Messages = append(c.Messages, Message{Bus: key.Bus, ID: key.ID, Lengths: []int{}})
	}
	return all.Drives, nil
}

// measure adds the tracks' frames, lengths and rhythm to what is known.
func (m *Message) measure(tracks []*trainset.Track) {
	var counts [can.MaxLen + 1]int
	frames := 0
	for _, track := range tracks {
		frames += track.Len()
		for i := range track.Len() {
			counts[len(track.Payload(i))]++
		}
	}
	known := len(m.Lengths)
	for length, n := range counts {
		if n > 0 && !slices.Contains(m.Lengths, length) {
			m.Lengths = append(m.Lengths, length)
		}
	}
	slices.SortStableFunc(m.Lengths[known:], func(a, b int) int { return counts[b] - counts[a] })
	if frames > m.Frames {
		m.Period, m.Periodic = rhythm(tracks)
	}
	m.Frames += frames
}
