package cli

import (
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/canwarden/canwarden/canlog"
	"github.com/canwarden/canwarden/internal/source/format/scan"
)

// logFlags are the flags of every command that reads logs.
type logFlags struct {
	pattern          string
	idBase, dataBase oneOf[int]
	timeUnit         oneOf[time.Duration]
}

func (f *logFlags) register(cmd *cobra.Command) {
	bases := map[string]int{"hex": 16, "dec": 10}
	units := map[string]time.Duration{"s": time.Second, "ms": time.Millisecond, "us": time.Microsecond, "ns": time.Nanosecond}
	cmd.Flags().StringVar(&f.pattern, "pattern", "", "read a home-made text log by a `regexp` with the named groups time, id and data")
	f.idBase.register(cmd, "id-base", "how a CSV or home-made log writes IDs", bases)
	f.dataBase.register(cmd, "data-base", "how a CSV or home-made log writes bytes", bases)
	f.timeUnit.register(cmd, "time-unit", "what the times of a CSV or home-made log count", units)
}

func (f *logFlags) options(term *terminal) canlog.Options {
	return canlog.Options{
		Warn: term.warn, Pattern: f.pattern,
		IDBase: f.idBase.value, DataBase: f.dataBase.value, TimeUnit: f.timeUnit.value,
	}
}

// oneOf is a flag that takes one of a few names, each standing for a value.
type oneOf[T any] struct {
	choices map[string]T
	name    string
	value   T
}

func (o *oneOf[T]) register(cmd *cobra.Command, name, usage string, choices map[string]T) {
	o.choices = choices
	cmd.Flags().Var(o, name, usage)
	_ = cmd.RegisterFlagCompletionFunc(name, cobra.FixedCompletions(o.names(), cobra.ShellCompDirectiveNoFileComp))
}

func (o *oneOf[T]) names() []string { return slices.Sorted(maps.Keys(o.choices)) }
func (o *oneOf[T]) String() string  { return o.name }
func (o *oneOf[T]) Type() string    { return strings.Join(o.names(), "|") }

func (o *oneOf[T]) Set(name string) error {
	value, ok := o.choices[strings.ToLower(name)]
	if !ok {
		return fmt.Errorf("choose one of %s", strings.Join(o.names(), ", "))
	}
	o.name, o.value = name, value
	return nil
}

// timeRange is the flag pair --start and --end, which count from a log's first frame.
type timeRange struct {
	start, end logOffset
}

func (r *timeRange) register(cmd *cobra.Command) {
	cmd.Flags().Var(&r.start, "start", "leave out what comes before this time from the log's first frame: 90, 1m30s or 01:30")
	cmd.Flags().Var(&r.end, "end", "leave out what comes from this time on")
}

// check refuses a range that can hold nothing.
func (r *timeRange) check() error {
	if r.end.text != "" && r.end.ns <= r.start.ns {
		return errors.New("--end must come after --start; both count from the log's first frame")
	}
	return nil
}

// filter returns the test for one log. Give it the time of every frame, in order.
func (r *timeRange) filter() func(ns int64) bool {
	var first int64
	started := false
	return func(ns int64) bool {
		if !started {
			first, started = ns, true
		}
		return (r.start.text == "" || ns-first >= r.start.ns) && (r.end.text == "" || ns-first < r.end.ns)
	}
}

// logOffset is a place in a log, as seconds, a duration, or as incidents print it.
type logOffset struct {
	text string
	ns   int64
}

func (o *logOffset) String() string { return o.text }
func (o *logOffset) Type() string   { return "time" }

func (o *logOffset) Set(text string) error {
	word := []byte(strings.TrimPrefix(text, "+"))
	ns, ok := scan.Time(word, time.Second)
	if !ok {
		ns, ok = scan.Clock(word)
	}
	if duration, err := time.ParseDuration(text); err == nil {
		ns, ok = int64(duration), true
	}
	if !ok || ns < 0 {
		return errors.New("write a time from the log's first frame, as 90, 1m30s or 01:30")
	}
	o.text, o.ns = text, ns
	return nil
}
