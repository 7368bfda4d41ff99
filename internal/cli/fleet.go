//go:build !nofleet

package cli

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"strings"

	"github.com/nats-io/nats.go"
	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/canwarden/canwarden/internal/fleet"
	"github.com/canwarden/canwarden/internal/fleet/access"
	"github.com/canwarden/canwarden/internal/fleet/store"
)

const hubAuthoritiesUsage = "PEM `file` of the authorities to trust for the hub (default: the system's)"

func newFleetCommand(term *terminal) *cobra.Command {
	c := &fleetClient{term: term}
	cmd := &cobra.Command{
		Use:   "fleet",
		Short: "Manage a fleet: its vehicles, models, incidents and scans",
		Long: `Manage a fleet through its hub.

On the hub's machine, these commands find the hub and its administrator's
credentials in the data folder. Elsewhere give --hub and --hub-creds, or set
CANWARDEN_HUB, CANWARDEN_HUB_CREDS and CANWARDEN_HUB_CA.`,
		Example: `  canwarden fleet publish van van.model
  canwarden fleet enrol --model van van-1 van-2
  canwarden fleet vehicles
  canwarden fleet incidents
  canwarden fleet submit --model van --follow uploads/`,
		Args: cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error { return cmd.Help() },
	}
	c.register(cmd.PersistentFlags())
	cmd.AddCommand(
		c.enrolCommand(), c.revokeCommand(), c.vehiclesCommand(), c.incidentsCommand(), c.campaignsCommand(), c.evidenceCommand(),
		c.publishCommand(), c.rollbackCommand(), c.assignCommand(), c.modelsCommand(),
		c.submitCommand(), c.rescanCommand(), c.followCommand(), c.scansCommand(), c.logsCommand(), c.forgetCommand(),
	)
	return cmd
}

// fleetClient is the way to the hub, for worker and the fleet commands.
type fleetClient struct {
	term                                  *terminal
	folder, url, credentials, authorities string

	target access.Target
	conn   *nats.Conn
	store  *store.Store
}

func (c *fleetClient) register(flags *pflag.FlagSet) {
	registerData(flags, &c.folder, "data `folder` of a hub on this machine, which has its URL and credentials")
	flags.StringVar(&c.url, "hub", "", "`URL` of the hub")
	flags.StringVar(&c.credentials, "hub-creds", "", "credentials `file`, from 'canwarden fleet enrol'")
	flags.StringVar(&c.authorities, "hub-ca", "", hubAuthoritiesUsage)
}

func registerData(flags *pflag.FlagSet, folder *string, usage string) {
	flags.StringVar(folder, "data", filepath.Join(stateFolder(), "hub"), usage)
	flags.Lookup("data").DefValue = "~/.local/state/canwarden/hub" // the same in everybody's help
}

// stateFolder is the one that systemd gives a service, or else the user's.
func stateFolder() string {
	if folder, _, _ := strings.Cut(os.Getenv("STATE_DIRECTORY"), ":"); folder != "" {
		return folder
	}
	home, _ := os.UserHomeDir()
	return filepath.Join(cmp.Or(os.Getenv("XDG_STATE_HOME"), filepath.Join(home, ".local", "state")), "canwarden")
}

// connect takes credentials of that role, or an administrator's.
func (c *fleetClient) connect(ctx context.Context, role fleet.Role) (err error) {
	c.target = access.Target{URL: cmp.Or(c.url, os.Getenv("CANWARDEN_HUB")), Authorities: cmp.Or(c.authorities, os.Getenv("CANWARDEN_HUB_CA"))}
	if c.target.URL == "" {
		if c.target.URL, err = access.FolderURL(c.folder); err != nil {
			return err
		}
	}
	path := cmp.Or(c.credentials, os.Getenv("CANWARDEN_HUB_CREDS"))
	if path == "" {
		path = filepath.Join(c.folder, access.AdminFile)
		if _, err := os.Stat(path); err != nil {
			return fmt.Errorf("give --hub-creds FILE, such as the %s in the hub's data folder (%w)", access.AdminFile, err)
		}
	}
	if c.target.Credentials, err = access.Load(path); err != nil {
		return err
	}
	if held := c.target.Credentials.Role; held != role && held != fleet.AdminRole && held != "" {
		return fmt.Errorf("%s: these are a %s's credentials; 'canwarden fleet enrol --role %s NAME' makes the right ones", path, held, role)
	}
	if c.conn, err = c.target.Dial(); err != nil {
		return err
	}
	if c.store, err = store.Open(ctx, c.conn, c.term.warn); err != nil {
		c.conn.Close()
	}
	return err
}

// close sends what is still buffered, such as a job that is handed back.
func (c *fleetClient) close() { c.conn.Close() }

// connected makes the body of a command that needs the hub.
func (c *fleetClient) connected(run func(ctx context.Context, args []string) error) func(*cobra.Command, []string) error {
	return func(cmd *cobra.Command, args []string) error {
		if err := c.connect(cmd.Context(), fleet.AdminRole); errors.Is(err, access.ErrUnreachable) {
			return fmt.Errorf("%w; see whether 'canwarden hub' is running there", err)
		} else if err != nil {
			return err
		}
		defer c.close()
		return run(cmd.Context(), args)
	}
}

// arguments refuses any other number of them than a command's usage shows.
func arguments(least, most int) cobra.PositionalArgs {
	return func(cmd *cobra.Command, args []string) error {
		if len(args) < least || most >= 0 && len(args) > most {
			return errors.New("write it as 'canwarden fleet " + cmd.Use + "'")
		}
		return nil
	}
}

// printLines writes each record as a line of JSON.
func printLines[T any](term *terminal, records []T) error {
	encoder := jsonEncoder(term.out)
	for _, record := range records {
		if err := encoder.Encode(record); err != nil {
			return err
		}
	}
	return nil
}
