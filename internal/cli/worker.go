//go:build !nofleet

package cli

import (
	"cmp"
	"context"
	"errors"
	"os"
	"runtime"
	"time"

	"github.com/spf13/cobra"

	"github.com/canwarden/canwarden/internal/fleet"
	"github.com/canwarden/canwarden/internal/fleet/access"
	"github.com/canwarden/canwarden/internal/fleet/store"
	"github.com/canwarden/canwarden/internal/fleet/worker"
)

func newWorkerCommand(term *terminal) *cobra.Command {
	var config configFlag
	var options worker.Options
	client := fleetClient{term: term}
	cmd := &cobra.Command{
		Use:   "worker",
		Short: "Scan the logs that were submitted to a hub",
		Long: `Scan the logs that were submitted to a hub, until stopped.

Any number of workers may run, on any machines, and be stopped or killed at any
moment. A log that fails three times is set aside with its error.`,
		Example: `  canwarden worker
  canwarden fleet enrol --role worker rack-7
  canwarden worker --hub tls://hub.example.com:4222 --hub-creds rack-7.creds`,
		Args: cobra.NoArgs,
		RunE: func(cmd *cobra.Command, args []string) error {
			if _, err := config.apply(cmd, args, ""); err != nil {
				return err
			}
			if options.Jobs < 0 || options.Jobs > 1024 {
				return errors.New("--jobs must be from 1 to 1024")
			}
			talk := newChatter(term)
			defer talk.flush()
			host, _ := os.Hostname()
			options.Name, options.Jobs = cmp.Or(options.Name, host), cmp.Or(options.Jobs, runtime.GOMAXPROCS(0))
			options.Say, options.Warn = talk.say, talk.warn
			if err := client.await(cmd.Context(), talk); err != nil || cmd.Context().Err() != nil {
				return err
			}
			defer client.close()
			return worker.Run(cmd.Context(), client.store, options)
		},
	}
	flags := cmd.Flags()
	client.register(flags)
	flags.IntVarP(&options.Jobs, "jobs", "j", 0, "`number` of logs to scan at once (default: one for each core)")
	flags.StringVar(&options.Name, "name", "", "`name` of this worker in results (default: the host name)")
	flags.StringVar(&options.Scratch, "scratch", "", "`folder` for the logs being scanned (default: the system's temporary one)")
	config.register(cmd)
	return cmd
}

// await connects as a worker. Since machines start in any order, it waits for a hub that is not up.
func (c *fleetClient) await(ctx context.Context, talk *chatter) error {
	for warned := false; ; warned = true {
		err := c.connect(ctx, fleet.WorkerRole)
		if !errors.Is(err, access.ErrUnreachable) && !errors.Is(err, access.ErrNoHub) && !errors.Is(err, store.ErrNoFleet) {
			return err
		}
		if !warned {
			talk.warn("waiting for the hub: " + err.Error())
		}
		if !fleet.Pause(ctx, time.Second) {
			return nil
		}
	}
}
