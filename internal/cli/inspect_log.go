package cli

import (
	"bufio"
	"context"
	"fmt"
	"io"
	"maps"
	"slices"
	"strings"
	"text/tabwriter"
	"time"

	"github.com/canwarden/canwarden/can"
	"github.com/canwarden/canwarden/canlog"
	"github.com/canwarden/canwarden/internal/source/logstats"
	"github.com/canwarden/canwarden/internal/support/words"
)

// logFacts is the JSON form of a log.
type logFacts struct {
	Type string `json:"type"`
	*logstats.Log
}

// inspectLog prints what is in one log, and returns it. The taps see each frame.
func (c *inspectCommand) inspectLog(ctx context.Context, path string, taps ...func(*can.Frame)) (*logstats.Log, error) {
	in, err := canlog.Open(path, c.logs.options(c.term))
	if err != nil {
		return nil, err
	}
	defer in.Close()
	log, err := logstats.Survey(ctx, in, path, c.bitrate, taps...)
	if err != nil {
		return nil, err
	}
	if c.asJSON.value {
		return log, jsonEncoder(c.term.out).Encode(logFacts{"log", log})
	}
	out := bufio.NewWriter(c.term.out)
	printLogHeading(out, log)
	for _, bus := range log.Buses {
		printBusHeading(out, bus)
		printBusMessages(out, bus, log.AttackFrames > 0)
	}
	if len(log.Oddities) > 0 {
		fmt.Fprintln(out, "\nOdd about this recording:")
	}
	for _, oddity := range log.Oddities {
		fmt.Fprintln(out, "  "+words.Plain(oddity.Text))
	}
	return log, out.Flush()
}

func printLogHeading(out io.Writer, log *logstats.Log) {
	fmt.Fprintf(out, "%s: %s, %s on %s", words.Plain(log.Source), log.Format,
		words.Count(log.Frames, "frame"), words.Count(len(log.Buses), "bus"))
	if log.Timed {
		fmt.Fprintf(out, " in %s", words.Duration(int64(log.Duration*1e9)))
	}
	// A smaller time counts from the start of the logger, not from 1970.
	if start := time.Unix(int64(log.Start), 0).UTC(); start.Year() >= 1990 {
		fmt.Fprintf(out, ", from %s", start.Format(time.DateTime))
	}
	fmt.Fprintln(out)
	if !log.Labelled {
		return
	}
	var attacks []string
	for _, name := range slices.Sorted(maps.Keys(log.Attacks)) {
		attacks = append(attacks, words.Plain(name)+" "+words.Int(log.Attacks[name]))
	}
	fmt.Fprintf(out, "labelled: %s", words.Count(log.AttackFrames, "attack frame"))
	if len(attacks) > 0 {
		fmt.Fprintf(out, " (%s)", strings.Join(attacks, ", "))
	}
	fmt.Fprintln(out)
}

func printBusHeading(out io.Writer, bus *logstats.Bus) {
	facts := []string{words.Count(len(bus.Messages), "message"), words.Count(bus.Frames, "frame")}
	add := func(there bool, fact string) {
		if there {
			facts = append(facts, fact)
		}
	}
	add(bus.Rate > 0, words.Number(bus.Rate)+" frames/s")
	add(bus.Load > 0, "load about "+words.Number(100*bus.Load)+"%")
	add(bus.FDFrames > 0, words.Count(bus.FDFrames, "CAN FD frame"))
	add(bus.RemoteFrames > 0, words.Count(bus.RemoteFrames, "remote frame"))
	add(bus.ErrorFrames > 0, words.Count(bus.ErrorFrames, "error frame"))
	fmt.Fprintf(out, "\nbus %s: %s\n", words.Plain(bus.Name), strings.Join(facts, ", "))
}

func printBusMessages(out io.Writer, bus *logstats.Bus, attacked bool) {
	if len(bus.Messages) == 0 {
		return
	}
	table := tabwriter.NewWriter(out, 0, 0, 2, ' ', tabwriter.AlignRight)
	row := func(cells ...string) {
		if !attacked {
			cells = cells[:len(cells)-1]
		}
		fmt.Fprintln(table, strings.Join(cells, "\t")+"\t")
	}
	row("ID", "frames", "per second", "period ms", "jitter ms", "length", "attack frames")
	for _, m := range bus.Messages {
		rate, period, jitter, length := "-", "-", "-", fmt.Sprint(m.MinLength)
		if m.Frames > 1 && m.Rate > 0 {
			rate, period, jitter = fmt.Sprintf("%.1f", m.Rate), fmt.Sprintf("%.1f", m.Period), fmt.Sprintf("%.2f", m.Jitter)
		}
		if m.MaxLength != m.MinLength {
			length += fmt.Sprint("-", m.MaxLength)
		}
		row(m.ID.String(), words.Int(m.Frames), rate, period, jitter, length, words.Int(m.AttackFrames))
	}
	_ = table.Flush() // out keeps the error
}
