//go:build !nofleet

package cli

import (
	"cmp"
	"context"
	"errors"
	"os"
	"runtime"

	"github.com/spf13/cobra"

	"github.com/canwarden/canwarden/internal/fleet"
	"github.com/canwarden/canwarden/internal/fleet/client"
	"github.com/canwarden/canwarden/internal/fleet/worker"
)

func newWorkerCommand(term *terminal) *cobra.Command {
	var config configFlag
	var options worker.Options
	var where hubAddressFlags
	cmd := &cobra.Command{
		Use:   "worker",
		Short: "Scan the logs that were submitted to a hub",
		Long: `Scan the logs that were submitted to a hub, until stopped.

Any number of workers may run, on any machines, and be stopped or killed at any
moment. A log that fails three times is set aside with its error.`,
		Example: `  canwarden worker
  canwarden fleet enrol --role worker rack-7
  canwarden worker --hub tls://hub.example.com:4222 --hub-creds rack-7.creds`,
		Args: noArguments,
		RunE: func(cmd *cobra.Command, args []string) error {
			if _, err := config.apply(cmd, args, ""); err != nil {
				return err
			}
			if options.Jobs < 0 || options.Jobs > 1024 {
				return errors.New("--jobs must be from 1 to 1024")
			}
			talk := newAsyncTerminal(term)
			defer talk.flush()
			host, _ := os.Hostname()
			options.Name, options.Jobs = cmp.Or(options.Name, host), cmp.Or(options.Jobs, runtime.GOMAXPROCS(0))
			options.Say, options.Warn = talk.say, talk.warn
			hub, err := client.Await(cmd.Context(), where.options(talk.say, talk.warn), fleet.WorkerRole)
			if errors.Is(err, context.Canceled) {
				return nil // being stopped is how a service ends
			} else if err != nil {
				return err
			}
			defer hub.Close()
			return worker.Run(cmd.Context(), hub.Store, options)
		},
	}
	flags := cmd.Flags()
	where.register(flags)
	flags.IntVarP(&options.Jobs, "jobs", "j", 0, "`number` of logs to scan at once (default: one for each core)")
	flags.StringVar(&options.Name, "name", "", "`name` of this worker in results (default: the host name)")
	flags.StringVar(&options.Scratch, "scratch", "", "`folder` for the logs being scanned (default: the system's temporary one)")
	config.register(cmd)
	return cmd
}
