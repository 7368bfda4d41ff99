// Package output delivers incidents: as lines of text, JSON, Suricata EVE or
// OCSF, to files, to syslog and to webhooks.
//
// Everything that takes incidents is a [Writer]. A command that reads logs
// calls its writer directly. One that guards a live bus puts a [Fanout] in
// between, so that no receiver can hold up detection.
package output

import (
	"bytes"
	"io"
	"strings"

	"github.com/canwarden/canwarden/internal/pipeline/incident"
)

// Writer takes an incident each time it opens, rises or closes.
type Writer interface {
	Write(incident.Incident) error
}

// WriterFunc makes a function a [Writer].
type WriterFunc func(incident.Incident) error

// Write calls f.
func (f WriterFunc) Write(in incident.Incident) error { return f(in) }

// Options is what a format needs to know besides the incident.
type Options struct {
	// Colour lets text use a terminal's colours.
	Colour bool
	// Host names this machine or vehicle, and Version is canwarden's.
	Host, Version string
	// Updates has EVE tell how an incident grew and ended, in records that are no alerts.
	Updates bool
}

// Format is one way of writing incidents down.
type Format struct {
	Name   string
	encode func(*Encoder, incident.Incident) ([]byte, error)
	// card has a webhook send text as an Adaptive Card.
	card bool
}

// The formats. LiveText is for a stream; a log that has ended is better told by [Text].
var (
	LiveText  = Format{Name: "text", encode: encodeTextWithVehicle}
	JSON      = Format{Name: "json", encode: encodeJSON}
	EVE       = Format{Name: "eve", encode: encodeEVE}
	StrictEVE = Format{Name: "eve-strict", encode: encodeStrictEVE}
	OCSF      = Format{Name: "ocsf", encode: encodeOCSF}
)

var formats = []Format{LiveText, JSON, EVE, StrictEVE, OCSF}

// encodeTextWithVehicle names the vehicle before the bus in an incident from a hub, since text shows no source.
func encodeTextWithVehicle(e *Encoder, in incident.Incident) ([]byte, error) {
	if vehicle, _, fromHub := strings.Cut(in.UID, "/"); fromHub {
		in.Bus = vehicle + ":" + in.Bus
	}
	return encodeText(e, in)
}

// Formats returns the formats by their names.
func Formats() map[string]Format {
	named := map[string]Format{}
	for _, format := range formats {
		named[format.Name] = format
	}
	return named
}

// Encoder turns the incidents of one stream into records.
type Encoder struct {
	Options
	format     Format
	identities identities
}

// Encoder returns an encoder that has seen nothing.
func (f Format) Encoder(options Options) *Encoder { return &Encoder{options, f, identities{}} }

// Encode returns one record, which ends in a line break. It returns none if the
// format has no place for the incident's state.
func (e *Encoder) Encode(in incident.Incident) ([]byte, error) { return e.format.encode(e, in) }

// Writer returns a writer that gives w each record in a single write. If that
// breaks off, as on a full disk, the next attempt on the record completes it.
func (f Format) Writer(w io.Writer, options Options) Writer {
	encoder := f.Encoder(options)
	var begun []byte
	return WriterFunc(func(in incident.Incident) error {
		record, err := encoder.Encode(in)
		if err != nil || len(record) == 0 {
			return err
		}
		rest, _ := bytes.CutPrefix(record, begun)
		n, err := w.Write(rest)
		begun = nil
		if err != nil {
			begun = record[:len(record)-len(rest)+n]
		}
		return err
	})
}
