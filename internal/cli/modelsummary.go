package cli

import (
	"fmt"
	"io"
	"slices"
	"text/tabwriter"
	"time"

	"github.com/canwarden/canwarden/internal/pipeline/coverage"
	"github.com/canwarden/canwarden/internal/pipeline/model"
	"github.com/canwarden/canwarden/internal/support/words"
	"github.com/canwarden/canwarden/internal/vehicle/signal"
)

const (
	// These keep the summary within a screen.
	listedIDs, listedSignals, listedDifferences = 8, 4, 6
	// Less driving than this has seldom had stops, turns, reversing and speed.
	littleLearning = 4 * time.Minute
	// A message with fewer frames than this has hardly been seen.
	fewFrames = 10
)

// printModelSummary tells in one screen what is guarded, what is not, and what would help.
func printModelSummary(out io.Writer, path string, m *model.Model) {
	printOrigin(out, path, m)
	cover := coverage.Of(m)
	printShares(out, cover, m.Catalog.Learned())
	printUnguarded(out, cover)
	printList(out, "The bus contradicts the DBC, and is believed:", cover.Differences, listedDifferences)

	var advice []string
	for _, text := range cover.Advice {
		if helped := cover.Helped[text]; len(helped) > 0 {
			text += " (for " + words.List(helped, listedSignals) + ")"
		}
		advice = append(advice, "- "+text)
	}
	printList(out, "More driving would help; add it with 'learn --from':", advice, len(advice))
}

func printOrigin(out io.Writer, path string, m *model.Model) {
	if !m.Catalog.Learned() {
		fmt.Fprintf(out, "%s: made from a DBC alone, with no traffic\n", words.Plain(path))
		fmt.Fprintln(out, "It notices no forged value that the DBC allows. Add a drive with 'learn --from' for that.")
		return
	}
	var frames int
	var seen time.Duration
	for _, source := range m.Manifest.Sources {
		frames += source.Frames
		seen += time.Duration(source.Seconds * 1e9)
	}
	fmt.Fprintf(out, "%s: learned from %s of traffic (%s in %s)\n", words.Plain(path), words.Duration(int64(seen)),
		words.Count(frames, "frame"), words.Count(len(m.Manifest.Sources), "log"))
	if seen < littleLearning {
		fmt.Fprintln(out, "That is little. The model holds back where it has seen little, so it catches fewer attacks than after ten minutes.")
	}
	if size := m.HistorySize(); size > 0 {
		fmt.Fprintf(out, "It keeps %s kB of sampled driving for widening; 'learn --no-history' leaves that out.\n", words.Int((size+1023)/1024))
	}
	if slices.ContainsFunc(m.Members, func(member model.Member) bool { return member.Outdated }) {
		fmt.Fprintln(out, "An earlier release learned it. Learning the same logs again would guard more.")
	}
}

func printShares(out io.Writer, cover *coverage.Map, learned bool) {
	guarded, hardlySeen := 0, 0
	for _, m := range cover.Messages {
		if m.Guarded {
			guarded++
		}
		if m.Guarded && learned && m.Frames < fewFrames {
			hardlySeen++
		}
	}
	fmt.Fprintf(out, "\nGuarded: %s, %s and %s\n", share(guarded, len(cover.Messages), "message"),
		share(cover.Physical.Guarded, cover.Physical.All, "physical signal"), share(cover.States.Guarded, cover.States.All, "state"))
	table := tabwriter.NewWriter(out, 0, 0, 2, ' ', 0)
	for _, d := range cover.Detectors {
		fmt.Fprintf(table, "  %s\t%s\n", d.Name, words.Plain(describeReach(d, cover)))
	}
	_ = table.Flush()
	if hardlySeen > 0 {
		fmt.Fprintf(out, "Of the guarded messages, %d came fewer than %d times.\n", hardlySeen, fewFrames)
	}
	if physical, states := cover.Physical.OnlyByDBC, cover.States.OnlyByDBC; physical+states > 0 && learned {
		fmt.Fprintf(out, "In %s and %s of those, any value passes that the DBC allows.\n", words.Count(physical, "physical signal"), words.Count(states, "state"))
	}
}

func share(part, all int, noun string) string {
	return words.Int(part) + " of " + words.Count(all, noun)
}

func describeReach(d coverage.Detector, cover *coverage.Map) string {
	if d.Messages == 0 && len(d.Remarks) > 0 {
		return d.Remarks[0]
	}
	if d.Messages == 0 {
		return "nothing"
	}
	text := share(d.Messages, len(cover.Messages), "message")
	if d.Physical > 0 {
		text += ", " + share(d.Physical, cover.Physical.All, "physical signal")
	}
	if d.States > 0 {
		text += ", " + share(d.States, cover.States.All, "state")
	}
	return text
}

// printUnguarded groups messages and physical signals by the first reason that a detector gave.
func printUnguarded(out io.Writer, cover *coverage.Map) {
	var messages, signals byReason
	for _, m := range cover.Messages {
		if !m.Guarded {
			messages.add(m.ID.String(), m.Guards)
		}
		for _, s := range m.Signals {
			if !s.Guarded && s.Kind == signal.KindPhysical {
				signals.add(m.ID.String()+" "+s.Name, s.Guards)
			}
		}
	}
	lines := append(messages.lines(listedIDs), signals.lines(listedSignals)...)
	if states := cover.States.All - cover.States.Guarded; states > 0 {
		lines = append(lines, words.Count(states, "state")+", such as gears and switches: a rule can say which values must not come when")
	}
	printList(out, "Not guarded ('inspect --unguarded' lists all):", lines, len(lines))
}

// byReason gathers names under the reason why they are not guarded.
type byReason struct {
	reasons []string
	names   map[string][]string
}

func (b *byReason) add(name string, guards []coverage.Guard) {
	reason := "no chosen detector applies"
	if len(guards) > 0 {
		reason = guards[0].Detail
	}
	if b.names == nil {
		b.names = map[string][]string{}
	}
	if b.names[reason] == nil {
		b.reasons = append(b.reasons, reason)
	}
	b.names[reason] = append(b.names[reason], name)
}

func (b *byReason) lines(most int) (lines []string) {
	for _, reason := range b.reasons {
		lines = append(lines, words.List(b.names[reason], most)+": "+reason)
	}
	return lines
}

// printList prints up to most lines under a heading, or nothing if there are none.
func printList(out io.Writer, heading string, lines []string, most int) {
	if len(lines) == 0 {
		return
	}
	fmt.Fprintf(out, "\n%s\n", heading)
	for _, line := range lines[:min(len(lines), most)] {
		fmt.Fprintf(out, "  %s\n", words.Plain(line))
	}
	if len(lines) > most {
		fmt.Fprintf(out, "  and %d more\n", len(lines)-most)
	}
}
