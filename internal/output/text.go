package output

import (
	"fmt"
	"strings"
	"time"

	"github.com/canwarden/canwarden/internal/detector"
	"github.com/canwarden/canwarden/internal/pipeline/incident"
	"github.com/canwarden/canwarden/internal/support/words"
)

// shownSuspects keeps a fuzzing attack's heading on one line.
const shownSuspects = 4

// Text describes a closed incident in two lines, placed by its offset from
// origin, the time of the log's first frame.
func Text(in incident.Incident, origin int64, colour bool) string {
	heading := fmt.Sprintf("%s %s  %-7s  %-11s  %s", label(in, colour), words.Offset(int64(in.Start)-origin),
		words.Duration(int64(in.End-in.Start)), in.Kind, Suspects(in))
	return strings.TrimRight(heading, " ") + "\n  " + words.Plain(in.Summary) + "\n"
}

// encodeText is the form for a stream that has no end to wait for: incidents
// are numbered, because each appears when it opens and again when it closes.
func encodeText(e *Encoder, in incident.Incident) ([]byte, error) {
	at, state := in.Raised, "begins"
	if in.State == incident.Closed {
		at, state = in.End, "ended after "+words.Duration(int64(in.End-in.Start))
	}
	return fmt.Appendf(nil, "%s %s  #%d  %s %s\n  %s\n", label(in, e.Colour), clock(at), in.Number,
		Title(in), state, words.Plain(in.Summary)), nil
}

// Title says in a few words what happened where: "injection of 140 on can0".
func Title(in incident.Incident) string {
	title := string(in.Kind)
	if len(in.IDs) > 0 {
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
				names[i] += " (" + words.Plain(e.Message) + ")"
				break
			}
		}
	}
	return words.List(names, shownSuspects)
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
