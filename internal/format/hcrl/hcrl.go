// Package hcrl reads the text layout of the OTIDS data set and of Car-Hacking's
// normal run, both from the Hacking and Countermeasure Research Lab:
//
//	Timestamp: 0.000019   ID: 00a0   000   DLC: 2   dc 82
package hcrl

import (
	"time"

	"github.com/canwarden/canwarden/can"
	"github.com/canwarden/canwarden/internal/format"
	"github.com/canwarden/canwarden/internal/format/scan"
)

// Format is that layout. It has no labels.
var Format = format.Format{
	Name: "hcrl-text", Title: "OTIDS and HCRL text",
	NewParser: func(format.Head, format.Options) (format.Parser, error) { return parser{}, nil },
}

type parser struct{}

func (parser) Parse(line []byte, r *format.Record) error {
	stamp, rest := value(line, "timestamp:")
	id, rest := value(rest, "id:")
	control, after := scan.Word(rest) // the RTR, IDE and reserved bits
	if len(control) == 3 {
		rest = after
	}
	dlc, rest := value(rest, "dlc:")
	var ok bool
	if r.Time, ok = scan.Time(stamp, time.Second); !ok {
		return format.ErrTime
	}
	n, ok := scan.Uint(id, 16)
	if !ok || n > format.MaxID {
		return format.ErrID
	}
	length, ok := scan.Uint(dlc, 10)
	if !ok {
		return format.ErrLength
	}
	r.Bus, r.ID, r.Flags = format.DefaultBus, format.ID(n, len(id) == 8), 0
	if scan.Is(control, "100") {
		r.Flags, r.Len = can.Remote, format.Length(length, false)
		return nil
	}
	_, err := format.SetPayload(&r.Frame, rest, length, 16)
	return err
}

// value returns the word after key, which text must start with.
func value(text []byte, key string) (word, rest []byte) {
	if text = scan.Trim(text); !scan.HasPrefix(text, key) {
		return nil, text
	}
	return scan.Word(text[len(key):])
}
