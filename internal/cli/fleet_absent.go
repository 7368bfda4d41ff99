//go:build nofleet

package cli

import (
	"github.com/spf13/cobra"

	"github.com/canwarden/canwarden/internal/recorder"
)

func newFleetCommands(*terminal) []*cobra.Command {
	return []*cobra.Command{leftOut("hub", "nofleet"), leftOut("worker", "nofleet"), leftOut("fleet", "nofleet")}
}

// uplinkFlags only explain why there is no --hub.
type uplinkFlags struct{ url string }

func (f *uplinkFlags) register(cmd *cobra.Command) {
	for _, name := range []string{"hub", "hub-creds", "hub-ca", "spool", "spool-limit"} {
		cmd.Flags().StringVar(&f.url, name, "", "")
		_ = cmd.Flags().MarkHidden(name)
	}
}

func (f *uplinkFlags) prepare(*recorder.Options) error {
	if f.url != "" {
		return errLeftOut("--hub", "nofleet")
	}
	return nil
}

func (*uplinkFlags) start(*station) error { return nil }
