// Package database loads the files that describe a vehicle's messages, in any
// format, and tells which of them describes a frame.
package database

import (
	"fmt"
	"os"
	"slices"
	"strings"

	"github.com/canwarden/canwarden/can"
	"github.com/canwarden/canwarden/internal/vehicle/signal"
	"github.com/canwarden/canwarden/internal/vehicle/signal/dbc"
)

// Source is a file, and the bus that it describes.
type Source struct {
	// Bus is empty for a file that describes every bus.
	Bus  string
	Path string
}

// ParseSource reads [BUS=]FILE. The name of a file that exists is taken whole, whatever is in it.
func ParseSource(text string) Source {
	bus, path, tied := strings.Cut(text, "=")
	if _, err := os.Stat(text); err == nil || !tied {
		return Source{Path: text}
	}
	return Source{Bus: bus, Path: path}
}

// Set is several databases. A nil Set describes nothing.
type Set struct {
	// parts are in the order of precedence: those tied to a bus, then the later file first.
	parts []part
}

type part struct {
	Source
	*dbc.Database
}

// Load reads the sources, and returns nil if there are none. warn, which may
// be nil, hears of each part of a file that cannot be used.
func Load(sources []Source, warn func(string)) (*Set, error) {
	if len(sources) == 0 {
		return nil, nil
	}
	var tied, general []part
	for _, source := range slices.Backward(sources) {
		db, err := dbc.Load(source.Path, warn)
		if err != nil {
			return nil, err
		}
		if source.Bus == "" {
			general = append(general, part{source, db})
		} else {
			tied = append(tied, part{source, db})
		}
	}
	return &Set{parts: append(tied, general...)}, nil
}

// Of returns the set of one database, for every bus.
func Of(db *dbc.Database) *Set { return &Set{parts: []part{{Database: db}}} }

// Lookup returns the message that describes an ID on a bus, or nil.
func (s *Set) Lookup(bus string, id can.ID) *dbc.Message {
	if s == nil {
		return nil
	}
	for _, p := range s.parts {
		if p.Bus != "" && p.Bus != bus {
			continue
		}
		if m := p.Lookup(id); m != nil {
			return m
		}
	}
	return nil
}

// Describe returns the name and signals of an ID on a bus, which are empty if no file has it.
func (s *Set) Describe(bus string, id can.ID) (name string, signals []signal.Signal) {
	if m := s.Lookup(bus, id); m != nil {
		return m.Name, m.Signals
	}
	return "", nil
}

// Entry is a message, and the bus to which its file is tied, if any.
type Entry struct {
	Bus string
	*dbc.Message
}

// Messages returns each message that no other file overrides.
func (s *Set) Messages() (entries []Entry) {
	if s == nil {
		return nil
	}
	for _, p := range s.parts {
		for _, m := range p.Messages {
			if s.Lookup(p.Bus, m.ID) == m {
				entries = append(entries, Entry{p.Bus, m})
			}
		}
	}
	return entries
}

// CheckBuses returns an error if a file is tied to a bus that is not among those of the traffic.
func (s *Set) CheckBuses(buses []string) error {
	if s == nil {
		return nil
	}
	for _, p := range s.parts {
		if p.Bus != "" && !slices.Contains(buses, p.Bus) {
			return fmt.Errorf("%s is tied to the bus %q, but the traffic is on %q", p.Path, p.Bus, buses)
		}
	}
	return nil
}
