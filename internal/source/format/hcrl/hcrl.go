// Package hcrl reads the text layout of the OTIDS data set and of Car-Hacking's
// normal run, both from the Hacking and Countermeasure Research Lab:
//
//	Timestamp: 0.000019   ID: 00a0   000   DLC: 2   dc 82
//
// It comes from the way python-can prints a frame, which is read as well:
//
//	Timestamp: 0.000019   ID: 00a0   S Rx   F BS   DL: 2   dc 82   Channel: can0
package hcrl

import (
	"bytes"
	"time"

	"github.com/canwarden/canwarden/can"
	"github.com/canwarden/canwarden/internal/source/format"
	"github.com/canwarden/canwarden/internal/source/format/scan"
)

// Format is that layout. It has no labels.
var Format = format.Format{
	Name: "hcrl-text", Title: "OTIDS, HCRL and python-can text",
	NewParser: func(format.Head, format.Options) (format.Parser, error) { return new(parser), nil },
}

type parser struct{ buses format.Names }

func (p *parser) Parse(line []byte, r *format.Record) (err error) {
	stamp, rest := value(line, "timestamp:")
	id, rest := value(rest, "id:")
	var ok bool
	if r.Time, ok = scan.Time(stamp, time.Second); !ok {
		return format.ErrTime
	}
	n, ok := scan.Uint(id, 16)
	if !ok || n > format.MaxID {
		return format.ErrID
	}
	r.Bus, r.ID = format.DefaultBus, format.ID(n, len(id) == 8)
	r.Flags, rest = parseMarks(rest)
	word, rest := scan.Word(rest)
	length, ok := scan.Uint(word, 10)
	if !ok {
		return format.ErrLength
	}
	if _, channel, found := bytes.Cut(rest, []byte("Channel: ")); found && len(scan.Trim(channel)) > 0 {
		if r.Bus, err = p.buses.Get(scan.Trim(channel)); err != nil {
			return err
		}
	}
	switch {
	case r.Flags&can.Error != 0:
		format.SetFault(&r.Frame, format.BusError)
	case r.Flags&can.Remote != 0:
		r.Flags, r.Len = can.Remote, format.Length(length, false)
	default:
		_, err = format.SetPayload(&r.Frame, rest, length, 16)
	}
	return err
}

// parseMarks reads the words between the ID and the length.
func parseMarks(text []byte) (flags can.Flags, rest []byte) {
	word, rest := scan.Word(text)
	for ; !scan.Is(word, "dlc:", "dl:", ""); word, rest = scan.Word(rest) {
		switch {
		case scan.Is(word, "100", "r"): // the three digits are the remote, extended and error bits
			flags |= can.Remote
		case scan.Is(word, "001", "e"):
			flags |= can.Error
		case scan.Is(word, "f", "bs", "ei"):
			flags |= format.FDFlags(scan.Is(word, "bs"), scan.Is(word, "ei"))
		}
	}
	return flags, rest
}

// value returns the word after key, which text must start with.
func value(text []byte, key string) (word, rest []byte) {
	if text = scan.Trim(text); !scan.HasPrefix(text, key) {
		return nil, text
	}
	return scan.Word(text[len(key):])
}
