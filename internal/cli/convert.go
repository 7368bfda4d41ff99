package cli

import (
	"context"
	"errors"
	"fmt"
	"strings"

	"github.com/spf13/cobra"

	"github.com/canwarden/canwarden/can"
	"github.com/canwarden/canwarden/canlog"
	"github.com/canwarden/canwarden/internal/source/convert"
	"github.com/canwarden/canwarden/internal/source/format/syncan"
	"github.com/canwarden/canwarden/internal/support/words"
)

type convertFlags struct {
	log        logFlags
	span       timeRange
	output, to string
	buses, ids []string
	sort       bool
}

func newConvertCommand(term *terminal) *cobra.Command {
	var flags convertFlags
	cmd := &cobra.Command{
		Use:   "convert LOG -o OUT",
		Short: "Write a log in another format, or a part of it",
		Long: `Convert reads a log in any known format. It writes the format that OUT's suffix
or --to names: candump (.log), asc, blf, trc, pcapng or csv. A further .gz, .zst
or .xz compresses. Only csv and candump-labelled keep the labels of a data set.`,
		Example: `  canwarden convert drive.blf -o drive.log
  canwarden convert drive.mf4 -o - --ids 0C0,0D4 --start 1:10 --end 1:20
  canwarden convert export.csv --sort --time-unit ms -o drive.asc.gz`,
		Args: func(_ *cobra.Command, args []string) error {
			if len(args) != 1 || flags.output == "" {
				return errors.New("convert takes one log and where to write it, as in 'canwarden convert drive.blf -o drive.log'")
			}
			return errors.Join(flags.span.check(), refuseOverwrite(flags.output, args))
		},
		RunE: func(cmd *cobra.Command, args []string) error { return flags.run(cmd.Context(), term, args[0]) },
	}
	writable := canlog.WritableFormats()
	cmd.Flags().StringVarP(&flags.output, "output", "o", "", "the `file` to write, or - for standard output")
	cmd.Flags().StringVar(&flags.to, "to", "", "the `format` to write: "+strings.Join(writable, ", "))
	cmd.Flags().StringSliceVar(&flags.buses, "bus", nil, "keep only these `buses`, named as inspect shows them")
	cmd.Flags().StringSliceVar(&flags.ids, "ids", nil, "keep only these `IDs`, in hex")
	cmd.Flags().BoolVar(&flags.sort, "sort", false, "put the frames in the order of time")
	_ = cmd.RegisterFlagCompletionFunc("to", cobra.FixedCompletions(writable, cobra.ShellCompDirectiveNoFileComp))
	flags.span.register(cmd)
	flags.log.register(cmd)
	return cmd
}

func (f *convertFlags) run(ctx context.Context, term *terminal, path string) error {
	opts := convert.Options{Buses: f.buses, During: f.span.filter(), Sort: f.sort}
	for _, text := range f.ids {
		id, err := can.ParseID(text)
		if err != nil {
			return fmt.Errorf("--ids: %w", err)
		}
		opts.IDs = append(opts.IDs, id)
	}
	in, err := canlog.Open(path, f.log.options(term))
	if err != nil {
		return err
	}
	defer in.Close()
	if in.Format() == syncan.Format.Name {
		return fmt.Errorf("%s: SynCAN holds signal values and no payloads, so it has no CAN frames to write; learn, detect and eval take it as it is", path)
	}
	out, err := canlog.Create(f.output, canlog.WriteOptions{Format: f.to, Warn: term.warn})
	if err != nil {
		return err
	}
	defer out.Discard()
	done, err := convert.Copy(ctx, out, in, opts)
	if err != nil {
		return err
	}
	if done.Written == 0 {
		return fmt.Errorf("%s: none of its %s passes the filters; 'canwarden inspect' shows its buses, IDs and duration",
			path, words.Count(done.Read, "frame"))
	}
	if err := out.Close(); err != nil {
		return err
	}
	if f.output != "-" {
		term.say(fmt.Sprintf("wrote %s to %s", words.Count(done.Written, "frame"), words.Plain(f.output)))
	}
	return nil
}
