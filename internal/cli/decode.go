package cli

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/canwarden/canwarden/can"
	"github.com/canwarden/canwarden/canlog"
	"github.com/canwarden/canwarden/internal/pipeline/model"
	"github.com/canwarden/canwarden/internal/source/format/folder"
	"github.com/canwarden/canwarden/internal/source/format/syncan"
	"github.com/canwarden/canwarden/internal/support/atomicfile"
	"github.com/canwarden/canwarden/internal/support/words"
	"github.com/canwarden/canwarden/internal/vehicle/database"
	"github.com/canwarden/canwarden/internal/vehicle/decode"
	"github.com/canwarden/canwarden/internal/vehicle/signaltable"
)

type decodeFlags struct {
	log           logFlags
	span          timeRange
	format        oneOf[string]
	dbc           dbcFlag
	model, output string
	every         time.Duration
	buses, ids    []string
}

// decodeSuffixes gives the format that the name of an output file asks for.
var decodeSuffixes = map[string]string{".json": decode.JSON, ".jsonl": decode.JSON, ".csv": decode.CSV, ".parquet": decode.Parquet}

func newDecodeCommand(term *terminal) *cobra.Command {
	flags := decodeFlags{format: oneOf[string]{name: decode.Text}}
	cmd := &cobra.Command{
		Use:   "decode (--dbc FILE | --model MODEL) LOG...",
		Short: "Print the physical values in logs, as a database or a model defines them",
		Long: `Decode prints the signals of each frame that the databases describe: a line a frame
as text or JSON, or a row a value as CSV or Parquet. With --every it writes a wide
table, with a column for each signal. Without a database, give a model: its signals
are those that learning found in the traffic.`,
		Example: `  canwarden decode --dbc car.dbc drive.log
  canwarden decode --dbc car.dbc drive.blf --format csv --ids 0C0,0D4 > speeds.csv
  canwarden decode --model car.model drive.log --every 100ms -o drive.parquet
  candump -L can0 | canwarden decode --dbc car.dbc --format json -`,
		Args: func(_ *cobra.Command, args []string) error {
			if len(args) == 0 || (len(flags.dbc) == 0) == (flags.model == "") {
				return errors.New("decode takes either databases or a model, and logs, as in 'canwarden decode --dbc car.dbc drive.log'")
			}
			return errors.Join(flags.span.check(), flags.layout(false).Check())
		},
		RunE: func(cmd *cobra.Command, args []string) error { return flags.run(cmd.Context(), term, args) },
	}
	flags.dbc.register(cmd, "take the signals from")
	cmd.Flags().StringVarP(&flags.model, "model", "m", "", "take the signals from this model `file`")
	cmd.Flags().StringVarP(&flags.output, "output", "o", "", "write to this `file`, whose suffix picks the format unless --format does")
	cmd.Flags().DurationVar(&flags.every, "every", 0, "write a wide table: a column for each signal, and rows of the latest values this `time` apart")
	cmd.Flags().StringSliceVar(&flags.buses, "bus", nil, "decode only these `buses`, named as inspect shows them")
	cmd.Flags().StringSliceVar(&flags.ids, "ids", nil, "decode only these `IDs`, in hex")
	flags.format.register(cmd, "format", "how to write the values",
		map[string]string{decode.Text: decode.Text, decode.JSON: decode.JSON, decode.CSV: decode.CSV, decode.Parquet: decode.Parquet})
	flags.span.register(cmd)
	flags.log.register(cmd)
	return cmd
}

func (f *decodeFlags) layout(severalLogs bool) decode.Layout {
	usual := decode.Text
	if f.every != 0 {
		usual = decode.CSV
	}
	format := cmp.Or(f.format.value, decodeSuffixes[strings.ToLower(filepath.Ext(f.output))], usual)
	return decode.Layout{Format: format, Every: f.every, NameLogs: severalLogs}
}

// database returns the signals' definitions, and what messages call their source.
func (f *decodeFlags) database(term *terminal) (*database.Set, string, error) {
	path := f.model
	if len(f.dbc) == 1 && model.IsModel(f.dbc[0].Path) {
		path = f.dbc[0].Path
	}
	if path == "" {
		set, err := f.dbc.load(term)
		return set, strings.Join(f.dbc.paths(), " with "), err
	}
	m, err := model.Load(path)
	if err != nil {
		return nil, "", err
	}
	return signaltable.Database(m.Catalog), path, nil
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

func (f *decodeFlags) run(ctx context.Context, term *terminal, args []string) error {
	paths, err := folder.Expand(args)
	if err != nil {
		return err
	}
	d := decoding{flags: f, term: term}
	if d.set, d.source, err = f.database(term); err != nil {
		return err
	}
	if f.output == "" || f.output == "-" {
		if f.output == "" && f.layout(false).Format == decode.Parquet {
			return errors.New("a Parquet table is no text; name its file with -o")
		}
		return d.all(ctx, term.out, paths)
	}
	if err := refuseOverwrite(f.output, slices.Concat(args, paths, f.dbc.paths(), []string{f.model})); err != nil {
		return err
	}
	file, err := atomicfile.Create(f.output)
	if err != nil {
		return err
	}
	defer file.Discard()
	if err := d.all(ctx, file, paths); err != nil {
		return err
	}
	if err := file.Commit(); err != nil {
		return err
	}
	term.say(fmt.Sprintf("wrote the values of %s to %s", words.Count(d.decoded, "frame"), words.Plain(f.output)))
	return nil
}

// decoding is one run of the command.
type decoding struct {
	flags *decodeFlags
	term  *terminal
	set   *database.Set
	// source names the databases or the model.
	source  string
	decoded int
	buses   []string
}

// all decodes the logs. One that gives nothing is an error only if all do.
func (d *decoding) all(ctx context.Context, out io.Writer, paths []string) (err error) {
	writer, err := decode.NewWriter(out, d.flags.layout(len(paths) > 1))
	if err != nil {
		return err
	}
	defer func() { err = cmp.Or(err, writer.Close()) }()
	var empty []error
	for _, path := range paths {
		totals, err := d.one(ctx, writer, path)
		if err != nil {
			return err
		}
		if err := d.account(path, totals); err != nil {
			empty = append(empty, err)
		}
	}
	if err := d.set.CheckBuses(d.buses); err != nil {
		d.term.warn(err.Error())
	}
	if d.decoded == 0 {
		return errors.Join(empty...)
	}
	for _, err := range empty {
		d.term.warn(err.Error())
	}
	return nil
}

func (d *decoding) one(ctx context.Context, writer decode.Writer, path string) (decode.Totals, error) {
	keep, err := d.flags.filter()
	if err != nil {
		return decode.Totals{}, err
	}
	log, err := canlog.Open(path, d.flags.log.options(d.term))
	if err != nil {
		return decode.Totals{}, err
	}
	defer log.Close()
	switch {
	case log.Format() == syncan.Format.Name:
		return decode.Totals{}, fmt.Errorf("%s: SynCAN holds signal values already, and no payloads to decode", path)
	case !log.Timed() && d.flags.every != 0:
		return decode.Totals{}, fmt.Errorf("%s: the log has no time stamps, which --every needs", path)
	}
	return decode.Into(ctx, writer, log, d.set, decode.Options{Name: path, Keep: keep, Prompt: path == "-"})
}

// account adds up a log's totals, and warns of its frames that were left out. It returns why, if all were.
func (d *decoding) account(path string, totals decode.Totals) error {
	d.decoded += totals.Decoded
	d.buses = slices.Compact(slices.Sorted(slices.Values(append(d.buses, totals.Buses...))))
	switch {
	case totals.Decoded+totals.Unknown == 0:
		return fmt.Errorf("%s: no data frame passes the filters; 'canwarden inspect' shows its buses, IDs and duration", path)
	case totals.Decoded == 0:
		return fmt.Errorf("%s: %s describes none of its %s; is it for another vehicle or bus?", path, d.source, words.Count(totals.Unknown, "frame"))
	case totals.Unknown > 0:
		d.term.warn(fmt.Sprintf("%s: left out %s with IDs that %s lacks", path, words.Count(totals.Unknown, "frame"), d.source))
	}
	if totals.Short > 0 {
		d.term.warn(fmt.Sprintf("%s: %s had fewer bytes than %s says, and gave only the signals that fit", path, words.Count(totals.Short, "frame"), d.source))
	}
	return nil
}
