// Package signaltable shows the signals of a catalogue: as a table, as JSON, or as
// the DBC files that other tools open.
package signaltable

import (
	"bufio"
	"cmp"
	"encoding/json"
	"fmt"
	"io"
	"slices"
	"strings"
	"text/tabwriter"

	"github.com/canwarden/canwarden/can"
	"github.com/canwarden/canwarden/internal/support/words"
	"github.com/canwarden/canwarden/internal/vehicle/catalog"
	"github.com/canwarden/canwarden/internal/vehicle/signal"
)

// inOrder returns the messages by bus and ID.
func inOrder(cat *catalog.Catalog) []catalog.Message {
	return slices.SortedStableFunc(slices.Values(cat.Messages), func(a, b catalog.Message) int {
		return cmp.Or(cmp.Compare(a.Bus, b.Bus), cmp.Compare(a.ID, b.ID))
	})
}

// isFiller reports whether s only stands for bits that never moved.
func isFiller(s *signal.Signal) bool { return s.Kind == signal.KindConstant && s.Name == "" }

// WriteText writes each message's signals, other than the bits that never moved.
func WriteText(out io.Writer, cat *catalog.Catalog) error {
	buffer := bufio.NewWriter(out)
	kinds := map[signal.Kind]int{}
	for _, m := range inOrder(cat) {
		fmt.Fprintln(buffer, heading(cat, &m))
		var rows strings.Builder
		table := tabwriter.NewWriter(&rows, 0, 0, 2, ' ', 0)
		for _, index := range m.Signals {
			if s := &cat.Signals[index]; !isFiller(&s.Signal) {
				kinds[s.Kind]++
				fmt.Fprintf(table, "  %-14s\t%-11s\t%s\t%s\n", s.Field, words.Plain(string(s.Kind)), words.Plain(s.Name), words.Plain(details(s)))
			}
		}
		_ = table.Flush() // into memory
		for row := range strings.Lines(cmp.Or(rows.String(), "  nothing moves\n")) {
			fmt.Fprintln(buffer, strings.TrimRight(row, " \n"))
		}
	}
	fmt.Fprintf(buffer, "\n%s: %s, %s, %s, %s, %s\n", words.Count(len(cat.Messages), "message"),
		words.Count(kinds[signal.KindPhysical], "physical value"), words.Count(kinds[signal.KindState], "state"),
		words.Count(kinds[signal.KindCounter], "counter"), words.Count(kinds[signal.KindChecksum], "checksum"),
		words.Count(kinds[signal.KindMultiplexer], "multiplexer"))
	return buffer.Flush()
}

func heading(cat *catalog.Catalog, m *catalog.Message) string {
	text := strings.TrimSpace(m.ID.String() + " " + m.Name)
	if len(cat.Buses) > 1 {
		text += " on " + cat.Buses[m.Bus].Name
	}
	text += ": " + words.Count(m.Frames, "frame")
	if len(m.Lengths) > 1 {
		text += fmt.Sprintf(" of %d to %d bytes", slices.Min(m.Lengths), slices.Max(m.Lengths))
	} else if len(m.Lengths) == 1 {
		text += " of " + words.Count(m.Lengths[0], "byte")
	}
	if m.Periodic {
		text += ", every " + words.Duration(m.Period)
	}
	return words.Plain(text)
}

func details(s *catalog.Signal) string {
	text := s.Rule()
	switch low, high := s.Physical(s.Min), s.Physical(s.Max); {
	case text != "":
	case s.Kind == signal.KindChecksum || s.Kind == signal.KindCounter:
		text = "no rule known"
	case low == high:
		text = strings.TrimSpace(words.Number(low) + " " + s.Unit)
	default:
		text = strings.TrimSpace(words.Number(min(low, high)) + " to " + words.Number(max(low, high)) + " " + s.Unit)
	}
	if s.Signed && !s.Float {
		text += ", signed"
	}
	for _, c := range s.When {
		text += fmt.Sprintf(", when %v = %s", c.Field, c.Values())
	}
	return text
}

type catalogJSON struct {
	Messages []messageJSON `json:"messages"`
}

type messageJSON struct {
	Bus     string       `json:"bus"`
	ID      can.ID       `json:"id"`
	Name    string       `json:"name,omitempty"`
	Frames  int          `json:"frames"`
	Lengths []int        `json:"lengths"`
	Signals []signalJSON `json:"signals"`
}

type signalJSON struct {
	signal.Signal
	// Min and Max are raw values.
	Min float64 `json:"min"`
	Max float64 `json:"max"`
}

// WriteJSON writes one object with all messages and all their signals.
func WriteJSON(out io.Writer, cat *catalog.Catalog) error {
	messages := []messageJSON{}
	for _, m := range inOrder(cat) {
		message := messageJSON{cat.Buses[m.Bus].Name, m.ID, m.Name, m.Frames, m.Lengths, []signalJSON{}}
		for _, index := range m.Signals {
			s := &cat.Signals[index]
			message.Signals = append(message.Signals, signalJSON{s.Signal, s.Min, s.Max})
		}
		messages = append(messages, message)
	}
	return json.NewEncoder(out).Encode(catalogJSON{messages})
}
