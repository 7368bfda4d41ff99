package cli

import (
	"cmp"
	"fmt"
	"io"
	"slices"
	"time"

	"github.com/canwarden/canwarden/internal/detector"
	"github.com/canwarden/canwarden/internal/output"
	"github.com/canwarden/canwarden/internal/pipeline/batch"
	"github.com/canwarden/canwarden/internal/pipeline/incident"
	"github.com/canwarden/canwarden/internal/support/words"
)

const (
	// maxListed bounds the incidents of each severity that text holds back until
	// the end of a log. Nobody reads more, and JSON has them all.
	maxListed = 5000
	// Detectors need a few seconds to settle after each jump of the clock.
	settling = int64(5 * time.Second)
)

// textListing is the text form of one log's result: a heading, then the incidents in order.
type textListing struct {
	colour bool
	closed []incident.Incident
	listed map[detector.Severity]int
}

// Write keeps the closed incidents.
func (v *textListing) Write(in incident.Incident) error {
	if v.listed == nil {
		v.listed = map[detector.Severity]int{}
	}
	if in.State == incident.Closed && v.listed[in.Severity] < maxListed {
		v.listed[in.Severity]++
		in.Evidence = slices.DeleteFunc(slices.Clone(in.Evidence), func(e incident.Evidence) bool { return e.Message == "" })
		v.closed = append(v.closed, in)
	}
	return nil
}

func (v *textListing) print(out io.Writer, name string, result batch.Result) {
	fmt.Fprintf(out, "%s: %s\n", words.Plain(name), describeResult(result))
	if len(v.closed) == 0 {
		return
	}
	slices.SortFunc(v.closed, func(a, b incident.Incident) int {
		return cmp.Or(cmp.Compare(a.Start, b.Start), cmp.Compare(a.Number, b.Number))
	})
	fmt.Fprintln(out)
	for _, in := range v.closed {
		fmt.Fprint(out, output.Text(in, result.Origin, v.colour))
		fmt.Fprintf(out, "  if it is harmless: --ignore '%s'\n", words.Plain(in.Ignore))
	}
	if unlisted := result.Alerts + result.Notices - len(v.closed); unlisted > 0 {
		fmt.Fprintf(out, "and %s more, which --format json lists\n", words.Int(unlisted))
	}
	fmt.Fprintln(out)
}

// describeResult never says a bare "no alerts" about a log that was judged only in part.
func describeResult(r batch.Result) string {
	text := words.Count(r.Alerts, "alert")
	partly := r.Skipped > 0 || r.Unjudged > 0
	switch {
	case r.Alerts == 0 && partly:
		text = "judged only in part, with 0 alerts"
	case r.Alerts == 0:
		text = "no alerts"
	}
	if r.Notices > 0 {
		text += " and " + words.Count(r.Notices, "notice")
	}
	text += fmt.Sprintf(" in %s (%s", words.Duration(r.Duration), words.Count(r.Frames-r.Unjudged, "frame"))
	if r.Unjudged > 0 {
		text += "; " + words.Int(r.Unjudged) + " more not judged"
	}
	if r.Skipped > 0 {
		text += "; " + words.Count(r.Skipped, "unreadable line")
	}
	if r.Ignored > 0 {
		text += "; " + words.Count(r.Ignored, "incident") + " ignored"
	}
	return text + ")"
}

// warnOfBlindSpots tells what the incidents alone would not.
func warnOfBlindSpots(term *terminal, name string, r batch.Result, countIgnored bool) {
	if r.Jumps > 1 && r.Duration < int64(r.Jumps)*settling {
		term.warn(fmt.Sprintf("%s: time jumps %s, and detection starts afresh each time; 'canwarden inspect' shows what is odd",
			name, words.Count(r.Jumps, "time")))
	}
	if countIgnored && r.Ignored > 0 {
		term.say(fmt.Sprintf("%s: %s ignored", words.Plain(name), words.Count(r.Ignored, "incident")))
	}
}
