//go:build !nofleet

package cli

import (
	"cmp"
	"errors"
	"fmt"
	"path/filepath"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/canwarden/canwarden/internal/fleet"
	"github.com/canwarden/canwarden/internal/fleet/access"
	"github.com/canwarden/canwarden/internal/fleet/uplink"
	"github.com/canwarden/canwarden/internal/live/recorder"
	"github.com/canwarden/canwarden/internal/live/station"
)

// uplinkFlags tie watch and plug to a hub.
type uplinkFlags struct {
	options     uplink.Options
	credentials string
	limit       byteSize
	flags       *pflag.FlagSet
}

func (f *uplinkFlags) register(cmd *cobra.Command) {
	f.flags, f.limit = cmd.Flags(), byteSize{"200MB", 200e6}
	f.flags.StringVar(&f.options.Hub.URL, "hub", "", "report to the fleet's hub at this `URL`, and take models from it")
	f.flags.StringVar(&f.credentials, "hub-creds", "", "the vehicle's credentials `file`, from 'canwarden fleet enrol'")
	f.flags.StringVar(&f.options.Hub.Authorities, "hub-ca", "", hubAuthoritiesUsage)
	f.flags.StringVar(&f.options.Folder, "spool", "", "`folder` for what waits for the hub (default: in the state folder)")
	f.flags.Var(&f.limit, "spool-limit", "most disk space for what waits for the hub")
}

// wanted reports whether there is a hub to report to.
func (f *uplinkFlags) wanted() bool { return f.options.Hub.URL != "" }

// prepare checks the flags. Since the hub wants evidence, it has alerts recorded if they are not yet.
func (f *uplinkFlags) prepare(recording *recorder.Options) (err error) {
	hub := &f.options.Hub
	switch {
	case hub.URL == "" && f.credentials+hub.Authorities+f.options.Folder != "":
		return errors.New("--hub-creds, --hub-ca and --spool need --hub URL")
	case hub.URL == "":
		return nil
	case f.credentials == "":
		return errors.New("--hub needs --hub-creds FILE; 'canwarden fleet enrol NAME' makes the file")
	case f.limit.bytes < uplink.LeastLimit:
		return errors.New("--spool-limit must be at least 1MB")
	}
	if hub.Credentials, err = access.Load(f.credentials); err != nil {
		return err
	}
	if hub.Credentials.Role != fleet.VehicleRole || fleet.CheckName(hub.Credentials.Name) != nil {
		return fmt.Errorf("%s: these are not a vehicle's credentials; 'canwarden fleet enrol NAME' makes some", f.credentials)
	}
	state := stateFolder()
	if own := f.flags.Lookup("state"); own != nil {
		state = own.Value.String()
	}
	f.options.Folder = cmp.Or(f.options.Folder, filepath.Join(state, "spool", hub.Credentials.Name))
	if recording.Folder == "" {
		*recording = recorder.Options{Folder: f.options.Folder, Alerts: true}
	}
	_, err = hub.Options()
	return err
}

func (f *uplinkFlags) start(s *station.Station) error {
	if !f.wanted() {
		return nil
	}
	f.options.Limit, f.options.Guard, f.options.Say, f.options.Warn = f.limit.bytes, s.Guard, s.Say, s.Warn
	link, err := uplink.Start(f.options)
	if err != nil {
		return err
	}
	s.Outputs.Add("the spool for the hub", link)
	s.OnClip(link.Clip)
	return nil
}
