package output

import (
	"fmt"
	"strings"
	"time"

	"github.com/canwarden/canwarden/can"
	"github.com/canwarden/canwarden/internal/detector"
	"github.com/canwarden/canwarden/internal/pipeline/incident"
	"github.com/canwarden/canwarden/internal/support/words"
)

// shownSuspects keeps a fuzzing attack's heading on one line.
const shownSuspects = 4

// Text describes a closed incident in two lines, placed by its offset from
// origin, the time of the log's first frame.
func Text(in incident.Incident, origin int64, colour bool) string {
	length := "once"
	if in.End > in.Start {
		length = words.Duration(int64(in.End - in.Start))
	}
	heading := fmt.Sprintf("%s %s  %-7s  %-11s  %s", label(in, colour), words.Offset(int64(in.Start)-origin),
		length, in.Kind, Suspects(in)+senderOf(in))
	return strings.TrimRight(heading, " ") + "\n  " + Sentence(in) + "\n"
}

// Sentence is the summary, with a caution if it rests on little learning.
func Sentence(in incident.Incident) string {
	if in.Thin {
		return words.Plain(in.Summary) + " (this rests on little learning)"
	}
	return words.Plain(in.Summary)
}

// senderOf names the ECU whose messages the suspects are. It does not say that the ECU sent the attack.
func senderOf(in incident.Incident) string {
	if in.Sender == "" {
		return ""
	}
	return " [" + words.Plain(in.Sender) + "]"
}

// encodeText is the form for a stream that has no end to wait for: incidents
// are numbered, because each appears when it opens and again when it closes.
func encodeText(e *Encoder, in incident.Incident) ([]byte, error) {
	at, state := in.Raised, "begins"
	length := words.Duration(int64(in.End - in.Start))
	switch {
	case in.Update > 0:
		at, state = in.End, "goes on after "+length
	case in.State == incident.Closed && in.End > in.Start:
		at, state = in.End, "ended after "+length
	case in.State == incident.Closed:
		at, state = in.End, "ended at once"
	}
	return fmt.Appendf(nil, "%s %s  #%d  %s %s%s\n  %s\n", label(in, e.Colour), clock(at), in.Number,
		Title(in), state, senderOf(in), Sentence(in)), nil
}

// Title says in a few words what happened where: "injection of 140 on can0".
func Title(in incident.Incident) string {
	title := string(in.Kind)
	switch {
	case in.Rule != "":
		title += ` "` + in.Rule + `"`
	case len(in.IDs) > 0:
		title += " of " + Suspects(in)
	}
	if in.Bus != "" {
		title += " on " + in.Bus
	}
	return words.Plain(title)
}

// Suspects lists the first few IDs, each with its name if a DBC gave one.
func Suspects(in incident.Incident) string {
	names := make([]string, len(in.IDs))
	for i, id := range in.IDs {
		names[i] = id.String()
		for _, e := range in.Evidence {
			if e.ID == names[i] && e.Message != "" {
				names[i] = words.Plain(Named(id, e.Message))
				break
			}
		}
	}
	if len(names) >= incident.MaxSuspects {
		return fmt.Sprintf("%s and at least %d more", strings.Join(names[:shownSuspects], ", "), len(names)-shownSuspects)
	}
	return words.List(names, shownSuspects)
}

// Named writes an ID with the name that a DBC gave it, unless that only repeats the ID, as "x1DA" does.
func Named(id can.ID, name string) string {
	if name == "" || strings.EqualFold(strings.TrimLeft(name, "xX0_"), strings.TrimLeft(id.String(), "0")) {
		return id.String()
	}
	return id.String() + " (" + name + ")"
}

func label(in incident.Incident, colour bool) string {
	const red, yellow, reset = "\x1b[1;31m", "\x1b[33m", "\x1b[0m"
	text, paint := "NOTICE", yellow
	if in.Severity == detector.Alert {
		text, paint = "ALERT ", red
	}
	if colour {
		return paint + text + reset
	}
	return text
}

// firstDate is 2000-01-01. A clock that reads less counts from the start of a
// log or from a boot, not from 1970.
const firstDate = 946_684_800 * incident.Time(time.Second)

func clock(t incident.Time) string {
	if t < firstDate {
		return words.Offset(int64(t))
	}
	return time.Unix(0, int64(t)).Format("2006-01-02 15:04:05.000")
}
