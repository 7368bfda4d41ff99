package cli

import (
	"fmt"
	"io"
	"slices"
	"strings"
	"text/tabwriter"

	"github.com/canwarden/canwarden/internal/pipeline/coverage"
	"github.com/canwarden/canwarden/internal/pipeline/model"
	"github.com/canwarden/canwarden/internal/support/words"
	"github.com/canwarden/canwarden/internal/vehicle/signal"
)

// listedIDs keeps a list of IDs within a line.
const listedIDs = 8

// printModelSummary tells in one screen what is guarded, what is not, and what would help.
func printModelSummary(out io.Writer, path string, m *model.Model) {
	var frames int
	var seconds float64
	for _, source := range m.Manifest.Sources {
		frames, seconds = frames+source.Frames, seconds+source.Seconds
	}
	fmt.Fprintf(out, "%s: learned from %s of traffic (%s in %s)\n\n", words.Plain(path), words.Duration(int64(seconds*1e9)),
		words.Count(frames, "frame"), words.Count(len(m.Manifest.Sources), "log"))

	cover := coverage.Of(m)
	unguarded := slices.DeleteFunc(slices.Clone(cover.Messages), func(m coverage.Message) bool { return m.Guarded })
	fmt.Fprintf(out, "Guarded: %d of %s\n", len(cover.Messages)-len(unguarded), words.Count(len(cover.Messages), "message"))
	table := tabwriter.NewWriter(out, 0, 0, 2, ' ', 0)
	for _, d := range cover.Detectors {
		fmt.Fprintf(table, "  %s\t%s\n", d.Name, words.Plain(describeReach(d)))
	}
	_ = table.Flush()
	printUnguarded(out, unguarded)

	if len(cover.Advice) == 0 {
		// A detector that guards nothing has warned of its own needs.
		if !slices.ContainsFunc(cover.Detectors, func(d coverage.Detector) bool { return d.Messages == 0 && len(d.Remarks) == 0 }) {
			fmt.Fprintln(out, "\nNothing in these logs calls for more driving.")
		}
		return
	}
	fmt.Fprintln(out, "\nMore driving would help; add it with 'learn --from':")
	for _, advice := range cover.Advice {
		fmt.Fprintf(out, "  - %s\n", words.Plain(advice))
	}
}

func describeReach(d coverage.Detector) string {
	switch {
	case d.Signals > 0:
		return words.Count(d.Signals, "signal") + " in " + words.Count(d.Messages, "message")
	case d.Messages > 0:
		return words.Count(d.Messages, "message")
	case len(d.Remarks) > 0:
		return d.Remarks[0]
	default:
		return "nothing"
	}
}

// printUnguarded groups messages by the first reason that a detector gave.
func printUnguarded(out io.Writer, messages []coverage.Message) {
	var reasons []string
	ids := map[string][]string{}
	for _, m := range messages {
		reason := "no chosen detector applies"
		if len(m.Guards) > 0 {
			reason = m.Guards[0].Detail
		}
		if ids[reason] == nil {
			reasons = append(reasons, reason)
		}
		ids[reason] = append(ids[reason], m.ID.String())
	}
	if len(reasons) > 0 {
		fmt.Fprintln(out, "\nNot guarded:")
	}
	for _, reason := range reasons {
		fmt.Fprintf(out, "  %s: %s\n", words.List(ids[reason], listedIDs), words.Plain(reason))
	}
}

// printCoverage lists what guards each message and signal.
func printCoverage(out io.Writer, m *model.Model) {
	cover := coverage.Of(m)
	for _, d := range cover.Detectors {
		for _, remark := range d.Remarks {
			fmt.Fprintf(out, "\n%s: %s", d.Name, words.Plain(remark))
		}
	}
	fmt.Fprintln(out)
	for _, message := range cover.Messages {
		rhythm := "no rhythm"
		if message.Periodic {
			rhythm = "every " + words.Duration(int64(message.Period*1e6))
		}
		title := strings.TrimSpace(message.Bus + " " + message.ID.String() + " " + message.Name)
		fmt.Fprintf(out, "\n%s: %s, %s\n", words.Plain(title), rhythm, words.Count(message.Frames, "frame"))
		printGuards(out, "  ", message.Guards)
		for _, s := range message.Signals {
			if len(s.Guards) > 0 || s.Kind == signal.KindPhysical {
				fmt.Fprintf(out, "  %s\n", words.Plain(describeCoveredSignal(s)))
				printGuards(out, "    ", s.Guards)
			}
		}
	}
}

func describeCoveredSignal(s coverage.Signal) string {
	amount := func(v float64) string { return strings.TrimSpace(words.Number(v) + " " + s.Unit) }
	text := fmt.Sprintf("%s (%s, %s to %s)", s.Name, s.Kind, words.Number(s.Min), amount(s.Max))
	switch {
	case s.SmallestLie > 0 && s.Max > s.Min:
		return fmt.Sprintf("%s: smallest lie noticed %s, %s%% of its range", text, amount(s.SmallestLie), words.Number(100*s.SmallestLie/(s.Max-s.Min)))
	case s.Guarded:
		return text
	default:
		return text + ": not guarded"
	}
}

func printGuards(out io.Writer, indent string, guards []coverage.Guard) {
	for _, g := range guards {
		mark := "-"
		if g.Guarded {
			mark = "+"
		}
		fmt.Fprintf(out, "%s%s %-10s %s\n", indent, mark, g.Detector, words.Plain(g.Detail))
	}
}
