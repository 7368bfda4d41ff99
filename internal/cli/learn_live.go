package cli

import (
	"context"
	"errors"
	"fmt"
	"os"
	"slices"
	"time"

	"github.com/spf13/cobra"

	"github.com/canwarden/canwarden/internal/live/watch"
	"github.com/canwarden/canwarden/internal/source/bus/adapter"
	"github.com/canwarden/canwarden/internal/support/words"
	"github.com/canwarden/canwarden/internal/vehicle/trainset"
)

// liveLearnFlags let learn listen to interfaces.
type liveLearnFlags struct {
	duration time.Duration
	baud     int
}

func (f *liveLearnFlags) register(cmd *cobra.Command) {
	cmd.Flags().DurationVar(&f.duration, "learn-for", 0, "listen to the interfaces named, such as can0, for this much traffic")
	registerBaud(cmd, &f.baud)
}

// wanted reports whether learn's arguments are interfaces rather than logs.
func (f *liveLearnFlags) wanted(args []string) bool {
	return f.duration != 0 || slices.ContainsFunc(args, isInterface)
}

// fill adds the traffic of the interfaces to b. bitrate is for serial adapters that name none.
func (f *liveLearnFlags) fill(ctx context.Context, term *terminal, b *trainset.Builder, args []string, bitrate int) error {
	if f.duration <= 0 {
		return errors.New("say how long to listen to an interface, as in --learn-for 10m")
	}
	for _, arg := range args {
		if info, err := os.Stat(arg); arg == "-" || err == nil && info.Mode()&os.ModeCharDevice == 0 && !adapter.IsOne(arg) {
			return fmt.Errorf("--learn-for is for interfaces, and %s is a log; --start and --end choose a part of that", arg)
		}
	}
	source, name, err := receive(args, bitrate, f.baud)
	if err != nil {
		return err
	}
	defer source.Close()
	term.say(fmt.Sprintf("listening to %s for %s; drive as you usually do", words.Plain(name), words.Duration(int64(f.duration))))
	b.Begin(name)
	return watch.Collect(ctx, source, b, f.duration, func(text string) { term.say(words.Plain(text)) }, term.warn)
}
