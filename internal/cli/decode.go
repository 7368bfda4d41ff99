package cli

import (
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/spf13/cobra"

	"github.com/canwarden/canwarden/can"
	"github.com/canwarden/canwarden/canlog"
	"github.com/canwarden/canwarden/internal/source/format/syncan"
	"github.com/canwarden/canwarden/internal/support/words"
	"github.com/canwarden/canwarden/internal/vehicle/decode"
	"github.com/canwarden/canwarden/internal/vehicle/signal/dbc"
)

type decodeFlags struct {
	log        logFlags
	span       timeRange
	format     oneOf[decode.Format]
	dbc        string
	buses, ids []string
}

func newDecodeCommand(term *terminal) *cobra.Command {
	flags := decodeFlags{format: oneOf[decode.Format]{name: "text", value: decode.Formats()["text"]}}
	cmd := &cobra.Command{
		Use:   "decode --dbc FILE LOG",
		Short: "Print a log's physical values, as a DBC defines them",
		Long: `Decode prints the signals of each frame that the DBC describes: a line a frame as
text or JSON, or a row a value as CSV. Without a DBC of your own, let
'canwarden inspect LOG --dbc-out FILE' write one from the traffic.`,
		Example: `  canwarden decode --dbc car.dbc drive.log
  canwarden decode --dbc car.dbc drive.blf --format csv --ids 0C0,0D4 > speeds.csv
  candump -L can0 | canwarden decode --dbc car.dbc --format json -`,
		Args: func(_ *cobra.Command, args []string) error {
			if len(args) != 1 || flags.dbc == "" {
				return errors.New("decode takes a DBC and one log, as in 'canwarden decode --dbc car.dbc drive.log'")
			}
			return flags.span.check()
		},
		RunE: func(cmd *cobra.Command, args []string) error { return flags.run(cmd.Context(), term, args[0]) },
	}
	cmd.Flags().StringVar(&flags.dbc, "dbc", "", "the DBC `file` that defines the signals")
	cmd.Flags().StringSliceVar(&flags.buses, "bus", nil, "decode only these `buses`, named as inspect shows them")
	cmd.Flags().StringSliceVar(&flags.ids, "ids", nil, "decode only these `IDs`, in hex")
	flags.format.register(cmd, "format", "how to print the values", decode.Formats())
	flags.span.register(cmd)
	flags.log.register(cmd)
	return cmd
}

func (f *decodeFlags) filter() (func(*can.Frame) bool, error) {
	ids := make([]can.ID, len(f.ids))
	for i, text := range f.ids {
		if err := ids[i].UnmarshalText([]byte(text)); err != nil {
			return nil, fmt.Errorf("--ids: %w", err)
		}
	}
	during := f.span.filter()
	return func(frame *can.Frame) bool {
		return during(frame.Time) && (len(ids) == 0 || slices.Contains(ids, frame.ID)) &&
			(len(f.buses) == 0 || slices.Contains(f.buses, frame.Bus))
	}, nil
}

func (f *decodeFlags) run(ctx context.Context, term *terminal, path string) error {
	keep, err := f.filter()
	if err != nil {
		return err
	}
	db, err := dbc.Load(f.dbc, term.warn)
	if err != nil {
		return err
	}
	log, err := canlog.Open(path, f.log.options(term))
	if err != nil {
		return err
	}
	defer log.Close()
	if log.Format() == syncan.Format.Name {
		return fmt.Errorf("%s: SynCAN holds signal values already, and no payloads to decode", path)
	}
	totals, err := decode.Log(ctx, term.out, log, db, decode.Options{Format: f.format.value, Keep: keep, Prompt: path == "-"})
	switch {
	case err != nil:
		return err
	case totals.Decoded+totals.Unknown == 0:
		return fmt.Errorf("%s: no data frame passes the filters; 'canwarden inspect' shows its buses, IDs and duration", path)
	case totals.Decoded == 0:
		return fmt.Errorf("%s: %s describes none of its %s; is it for another vehicle or bus?", path, f.dbc, words.Count(totals.Unknown, "frame"))
	case totals.Unknown > 0:
		term.warn(fmt.Sprintf("%s: left out %s with IDs that %s lacks", path, words.Count(totals.Unknown, "frame"), f.dbc))
	}
	if totals.Short > 0 {
		term.warn(fmt.Sprintf("%s: %s had fewer bytes than %s says, and gave only the signals that fit", path, words.Count(totals.Short, "frame"), f.dbc))
	}
	return nil
}
