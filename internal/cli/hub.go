//go:build !nofleet && !nohub

package cli

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"net/http"
	"os/signal"
	"syscall"
	"time"

	"github.com/spf13/cobra"

	"github.com/canwarden/canwarden/internal/fleet/access"
	"github.com/canwarden/canwarden/internal/fleet/hub"
)

type hubFlags struct {
	options     hub.Options
	config      configFlag
	outputs     outputFlags
	listen      listenFlags
	credentials string
	logLimit    byteSize
	printConfig bool
}

func newHubCommand(term *terminal) *cobra.Command {
	var f hubFlags
	cmd := &cobra.Command{
		Use:   "hub",
		Short: "Run the service that a fleet's vehicles and workers report to",
		Long: `Run the service that a fleet's vehicles and workers report to.

It starts a NATS server with JetStream in its --state folder, or uses the one that
--nats names. It keeps incidents, evidence, heartbeats, models and scans, shows
them on a page for triage, and forwards the vehicles' incidents to its outputs.

Everybody needs credentials, which 'canwarden fleet enrol' issues. The hub stays
on loopback unless it is given a certificate.`,
		Example: `  canwarden hub
  canwarden hub --nats-listen 0.0.0.0:4222 --tls-cert hub.pem --tls-key hub.key --syslog tls://siem:6514
  canwarden hub --print-nats-config > canwarden.conf
  canwarden hub --nats tls://nats1:4222,tls://nats2:4222,tls://nats3:4222`,
		Args: noArguments,
		RunE: func(cmd *cobra.Command, args []string) error {
			if _, err := f.config.apply(cmd, args, ""); err != nil {
				return err
			}
			f.options.Folder = cmp.Or(f.options.Folder, defaultHubFolder())
			if f.printConfig {
				config, err := hub.ServerConfig(f.options.Folder)
				fmt.Fprint(term.out, config)
				return err
			}
			if err := f.check(cmd); err != nil {
				return err
			}
			talk := newAsyncTerminal(term)
			defer talk.flush()
			return f.run(cmd.Context(), talk)
		},
	}
	flags, o := cmd.Flags(), &f.options
	flags.StringVar(&o.Folder, "state", "", "`folder` for the hub's keys and data"+hubFolderDefault)
	flags.StringVar(&o.Restore, "restore", "", "begin from this `file` of 'canwarden fleet backup'; the hub must have no data yet")
	flags.StringVar(&o.Listener.Address, "nats-listen", "4222", "`address` for vehicles and workers; a bare port is on loopback")
	flags.StringVar(&o.Listener.Certificate, "tls-cert", "", "PEM `file` with the certificate for --nats-listen, and its chain")
	flags.StringVar(&o.Listener.Key, "tls-key", "", "PEM `file` with the certificate's key")
	flags.StringVar(&o.NATS.URL, "nats", "", "use the NATS server or cluster at this `URL`, or list of URLs, instead of starting one")
	flags.StringVar(&o.NATS.Authorities, "nats-ca", "", "PEM `file` of the authorities to trust for --nats (default: the system's)")
	flags.StringVar(&f.credentials, "nats-creds", "", "credentials `file` for --nats, if its accounts are not the hub's own")
	flags.StringVar(&o.SigningKey, "nats-signing-key", "", "`file` with a signing key of the account of --nats-creds, to enrol with")
	flags.BoolVar(&f.printConfig, "print-nats-config", false, "print the lines that make a NATS server trust this hub's accounts, and exit")
	flags.IntVar(&o.Storage.Replicas, "replicas", 0, "`number` of copies of all data (default: 3 in a cluster, else 1)")
	flags.Var((*ageFlag)(&o.Storage.Retention), "keep-for", "the `age` at which incidents, evidence and scans are deleted (default: as before, and at first 90d)")
	flags.Var(&f.logLimit, "log-limit", "most space for submitted logs, as they are stored (default: three quarters of the room on the disk)")
	flags.DurationVar(&o.Storage.Lease, "job-lease", 30*time.Second, "how long after a worker's death its logs go to another")
	flags.DurationVar(&o.Heartbeat, "heartbeat", 30*time.Second, "time between a vehicle's heartbeats; after three times this it is quiet")
	flags.DurationVar(&o.Storage.Campaigns.Gap, "campaign-gap", 15*time.Minute, "longest time between two alerts of one campaign")
	flags.IntVar(&o.Storage.Campaigns.Vehicles, "campaign-vehicles", 2, "the `number` of vehicles that makes an attack a campaign")
	f.listen.register(cmd, "the dashboard, /metrics and /healthz", "8480")
	f.outputs.register(cmd)
	flags.BoolVar(&f.outputs.updates, "updates", false, "also write each incident's final size in EVE")
	f.config.register(cmd)
	return cmd
}

func (f *hubFlags) check(cmd *cobra.Command) (err error) {
	o := &f.options
	switch external := o.NATS.URL != ""; {
	case external && (cmd.Flags().Changed("nats-listen") || o.Listener.Certificate+o.Listener.Key != ""):
		return errors.New("--nats-listen, --tls-cert and --tls-key are for the hub's own server, which --nats replaces")
	case !external && (f.credentials+o.NATS.Authorities != "" || o.Storage.Replicas > 1):
		return errors.New("--nats-creds, --nats-ca and --replicas need --nats URL")
	case o.SigningKey != "" && f.credentials == "":
		return errors.New("--nats-signing-key needs --nats-creds")
	case o.Storage.Replicas < 0 || o.Storage.Replicas > 5:
		return errors.New("--replicas must be from 1 to 5")
	case cmd.Flags().Changed("keep-for") && o.Storage.Retention < oneDay:
		return errors.New("--keep-for must be at least 1d; 36500d is as good as for ever")
	case o.Storage.Lease < time.Second:
		return errors.New("--job-lease must be at least 1s")
	case o.Heartbeat < 100*time.Millisecond || o.Heartbeat > 24*time.Hour:
		return errors.New("--heartbeat must be from 100ms to 24h")
	case o.Storage.Campaigns.Gap <= 0 || o.Storage.Campaigns.Vehicles < 2:
		return errors.New("--campaign-gap must be a time such as 15m, and --campaign-vehicles at least 2")
	case f.credentials != "":
		o.NATS.Credentials, err = access.Load(f.credentials)
	}
	o.Storage.LogLimit = f.logLimit.bytes
	return err
}

func (f *hubFlags) run(ctx context.Context, talk *asyncTerminal) error {
	if err := f.outputs.open(talk.term, f.options.Outputs.Add); err != nil {
		return err
	}
	f.options.Say, f.options.Warn = talk.say, talk.warn
	signal.Ignore(syscall.SIGPIPE, syscall.SIGHUP) // the fleet matters more than the terminal
	h, err := hub.Start(ctx, f.options)
	if errors.Is(err, context.Canceled) {
		return nil // being stopped is how a service ends
	} else if err != nil {
		return err
	}
	defer h.Close()
	if f.listen.address != "" {
		routes := http.NewServeMux()
		h.Route(routes)
		server, err := f.listen.serve(routes, talk.say)
		if err != nil {
			return err
		}
		defer server.Close()
		if err := h.Served(ctx, server.URL); err != nil {
			return err
		}
	}
	talk.say(fmt.Sprintf("the hub is ready at %s, with its data in %s", h.Address, f.options.Folder))
	<-ctx.Done()
	return nil
}
