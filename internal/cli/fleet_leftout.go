//go:build nofleet

// This file stands in for the other fleet*.go, worker.go and uplink.go in the build without NATS.

package cli

import (
	"github.com/spf13/cobra"

	"github.com/canwarden/canwarden/internal/live/recorder"
	"github.com/canwarden/canwarden/internal/live/station"
)

func newFleetCommands(term *terminal) []*cobra.Command {
	return []*cobra.Command{newHubCommand(term), newLeftOutCommand("worker"), newLeftOutCommand("fleet")}
}

// uplinkFlags only explain why there is no --hub.
type uplinkFlags struct{ given string }

func (f *uplinkFlags) register(cmd *cobra.Command) {
	for _, name := range []string{"hub", "hub-creds", "hub-ca", "spool", "spool-limit"} {
		cmd.Flags().StringVar(&f.given, name, "", "")
		_ = cmd.Flags().MarkHidden(name)
	}
}

func (f *uplinkFlags) wanted() bool { return f.given != "" }

func (f *uplinkFlags) prepare(*recorder.Options) error {
	if f.wanted() {
		return errLeftOut("--hub")
	}
	return nil
}

func (*uplinkFlags) start(*station.Station) error { return nil }
