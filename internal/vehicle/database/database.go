// Package database loads the files that describe a vehicle's messages, in any
// format, and tells which of them describes a frame.
package database

import (
	"cmp"
	"fmt"
	"reflect"
	"slices"

	"github.com/canwarden/canwarden/can"
	"github.com/canwarden/canwarden/internal/support/words"
	"github.com/canwarden/canwarden/internal/vehicle/signal"
	"github.com/canwarden/canwarden/internal/vehicle/signal/dbc"
)

// Set is several databases. A nil Set describes nothing.
type Set struct {
	// byBus has what is tied to each bus, and under "" what holds for all.
	byBus map[string]*dbc.Database
	// buses lists the keys of byBus in order, with "" last.
	buses   []string
	sources []Source
}

// Entry is a message, and the bus to which it is tied, if any.
type Entry struct {
	Bus string
	*dbc.Message
}

type key struct {
	bus string
	id  can.ID
}

// Load reads the sources, and returns nil if there are none. Where two define one ID for one bus,
// the later holds. warn, which may be nil, hears of that, and of each part of a file that cannot be used.
func Load(sources []Source, warn func(string)) (*Set, error) {
	if len(sources) == 0 {
		return nil, nil
	}
	if warn == nil {
		warn = func(string) {}
	}
	var entries []Entry
	defined := map[key]*dbc.Message{}
	for _, source := range sources {
		networks, err := source.read(warn)
		if err != nil {
			return nil, err
		}
		var replaced []can.ID
		for _, network := range networks {
			for _, m := range network.Messages {
				at := key{source.Bus, m.ID}
				if earlier := defined[at]; earlier != nil && !reflect.DeepEqual(earlier.Signals, m.Signals) {
					replaced = append(replaced, m.ID)
				}
				entries, defined[at] = append(entries, Entry{source.Bus, m}), m
			}
		}
		if len(replaced) > 0 {
			warn(fmt.Sprintf("%s: replaces the earlier definition of %s, such as %v; BUS=FILE ties a file to one bus",
				source.Path, words.Count(len(replaced), "ID"), replaced[0]))
		}
	}
	set := New(entries)
	set.sources = sources
	return set, nil
}

// New returns the set of some messages. Of two with one ID and bus, the later holds.
func New(entries []Entry) *Set {
	set := &Set{byBus: map[string]*dbc.Database{}}
	messages, place := map[string][]*dbc.Message{}, map[key]int{}
	for _, entry := range entries {
		if at, taken := place[key{entry.Bus, entry.ID}]; taken {
			messages[entry.Bus][at] = entry.Message
			continue
		}
		if messages[entry.Bus] == nil && entry.Bus != "" {
			set.buses = append(set.buses, entry.Bus)
		}
		place[key{entry.Bus, entry.ID}] = len(messages[entry.Bus])
		messages[entry.Bus] = append(messages[entry.Bus], entry.Message)
	}
	set.buses = append(set.buses, "")
	for _, bus := range set.buses {
		set.byBus[bus] = dbc.New(messages[bus])
	}
	return set
}

// Of returns the set of one database, for every bus.
func Of(db *dbc.Database) *Set {
	return &Set{byBus: map[string]*dbc.Database{"": db}, buses: []string{""}}
}

// Lookup returns the message that describes an ID on a bus, or nil. What is tied to the bus comes first.
func (s *Set) Lookup(bus string, id can.ID) *dbc.Message {
	if s == nil {
		return nil
	}
	general := s.byBus[""]
	return cmp.Or(cmp.Or(s.byBus[bus], general).Lookup(id), general.Lookup(id))
}

// Describe returns the name and signals of an ID on a bus, which are empty if no file has it.
func (s *Set) Describe(bus string, id can.ID) (name string, signals []signal.Signal) {
	if m := s.Lookup(bus, id); m != nil {
		return m.Name, m.Signals
	}
	return "", nil
}

// Messages returns each message that no other has replaced: first those tied to a bus.
func (s *Set) Messages() (entries []Entry) {
	if s == nil {
		return nil
	}
	for _, bus := range s.buses {
		for _, m := range s.byBus[bus].Messages {
			entries = append(entries, Entry{bus, m})
		}
	}
	return entries
}

// CheckBuses returns an error if a file is tied to a bus that is not among those of the traffic.
func (s *Set) CheckBuses(buses []string) error {
	if s == nil {
		return nil
	}
	for _, source := range s.sources {
		if source.Bus != "" && !slices.Contains(buses, source.Bus) {
			return fmt.Errorf("%s is tied to the bus %q, but the traffic is on %q", source.Path, source.Bus, buses)
		}
	}
	return nil
}
