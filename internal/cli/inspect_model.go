package cli

import (
	"fmt"
	"io"
	"strings"
	"text/tabwriter"

	"github.com/spf13/cobra"

	"github.com/canwarden/canwarden/can"
	"github.com/canwarden/canwarden/internal/pipeline/coverage"
	"github.com/canwarden/canwarden/internal/pipeline/model"
	"github.com/canwarden/canwarden/internal/support/words"
)

// coverageFilter is the flags that narrow a model's list of messages.
type coverageFilter struct {
	coverage.Filter
	ids []string
}

func (f *coverageFilter) register(cmd *cobra.Command) {
	flags := cmd.Flags()
	flags.StringSliceVar(&f.ids, "ids", nil, "show only these `IDs` of a model, in hex")
	flags.StringVar(&f.Sender, "sender", "", "show only the messages of the `sender` of this name")
	flags.StringVar(&f.Name, "match", "", "show only the messages and signals with this `text` in their names")
	flags.BoolVar(&f.Unguarded, "unguarded", false, "show only the messages and signals that nothing guards")
}

func (f *coverageFilter) parse() (err error) {
	f.IDs, err = parseIDsFlag(f.ids)
	return err
}

func parseIDsFlag(texts []string) (ids []can.ID, err error) {
	for _, text := range texts {
		id, err := can.ParseID(text)
		if err != nil {
			return nil, fmt.Errorf("--ids: %w", err)
		}
		ids = append(ids, id)
	}
	return ids, nil
}

// printModelParts lists what concerns the vehicle as a whole.
func printModelParts(out io.Writer, m *model.Model, cover *coverage.Map) {
	var senders, rules, remarks []string
	for _, s := range cover.Senders {
		senders = append(senders, fmt.Sprintf("%s\t%s\t%s\t%s", words.Plain(s.Name), words.Plain(s.Bus), words.Plain(s.Basis), strings.Trim(fmt.Sprint(s.IDs), "[]")))
	}
	if len(senders) > 0 {
		fmt.Fprintln(out, "\nSenders:")
		table := tabwriter.NewWriter(out, 0, 0, 2, ' ', 0)
		fmt.Fprintf(table, "  %s\n", strings.Join(senders, "\n  "))
		_ = table.Flush()
	}
	for _, r := range cover.Rules {
		rules = append(rules, r.String())
	}
	for _, d := range cover.Detectors {
		for _, remark := range d.Remarks {
			if remark != describeReach(d, cover) { // the summary has that one
				remarks = append(remarks, d.Name+": "+remark)
			}
		}
	}
	printList(out, "Rules:", rules, len(rules))
	printList(out, "Ignores:", m.Manifest.Ignores, len(m.Manifest.Ignores))
	if len(cover.Differences) > listedDifferences {
		printList(out, "All differences from the DBC:", cover.Differences, len(cover.Differences))
	}
	printList(out, "Remarks:", remarks, len(remarks))
}

// printMessages lists what guards each message and signal.
func printMessages(out io.Writer, messages []coverage.Message) {
	for _, message := range messages {
		rhythm := "no rhythm"
		switch {
		case message.Frames == 0 && !message.Periodic:
			rhythm = "no known period"
		case message.Periodic:
			rhythm = "every " + words.Duration(int64(message.Period*1e6))
		}
		title := strings.TrimSpace(message.Bus + " " + message.ID.String() + " " + message.Name)
		fmt.Fprintf(out, "\n%s: %s", words.Plain(title), rhythm)
		if message.Frames > 0 {
			fmt.Fprintf(out, ", %s", words.Count(message.Frames, "frame"))
		}
		if message.Sender != "" {
			fmt.Fprintf(out, ", from %s", words.Plain(message.Sender))
		}
		fmt.Fprintln(out)
		printGuards(out, "  ", message.Guards)
		for _, s := range message.Signals {
			fmt.Fprintf(out, "  %s\n", words.Plain(describeCoveredSignal(s)))
			printGuards(out, "    ", s.Guards)
		}
	}
}

func describeCoveredSignal(s coverage.Signal) string {
	amount := func(v float64) string { return strings.TrimSpace(words.Number(v) + " " + s.Unit) }
	text := fmt.Sprintf("%s (%s, %s to %s)", s.Name, s.Kind, words.Number(s.Min), amount(s.Max))
	if s.Min == 0 && s.Max == 0 {
		text = fmt.Sprintf("%s (%s)", s.Name, s.Kind)
	}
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
