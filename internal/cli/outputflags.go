package cli

import (
	"cmp"
	"os"

	"github.com/spf13/cobra"

	"github.com/canwarden/canwarden/internal/live/station"
	"github.com/canwarden/canwarden/internal/output"
	"github.com/canwarden/canwarden/internal/support/version"
)

// flushPatience is how long outputs and the terminal may take at the end.
const flushPatience = station.FlushPatience

// registerIncidentFormat adds --format to a command that prints incidents.
func registerIncidentFormat(cmd *cobra.Command, format *oneOf[output.Format]) {
	format.name, format.value = output.LiveText.Name, output.LiveText
	format.register(cmd, "format", "how to print incidents", output.Formats())
}

// registerUpdates adds --updates to a command that writes incidents.
func registerUpdates(cmd *cobra.Command, updates *bool) {
	cmd.Flags().BoolVar(updates, "updates", false, "also write an open incident on a live bus as it grows, and in EVE each incident's final size")
}

// outputFlags say where a command that runs unattended sends its incidents.
type outputFlags struct {
	format  oneOf[output.Format]
	name    string
	targets output.Targets
	// updates is set by the commands that register it.
	updates bool
}

func (f *outputFlags) register(cmd *cobra.Command) {
	flags, t := cmd.Flags(), &f.targets
	registerIncidentFormat(cmd, &f.format)
	flags.StringArrayVar(&t.Files, "incident-file", nil, "also append incidents to `[FORMAT:]FILE`, by default as json; repeatable")
	flags.StringArrayVar(&t.Syslogs, "syslog", nil, "also send incidents to syslog at `[FORMAT:]URL`: udp://, tcp://, tls:// or unix://; repeatable")
	flags.StringArrayVar(&t.Webhooks, "webhook", nil, "also post incidents to `[FORMAT:]URL`; repeatable")
	flags.StringVar(&t.TokenFile, "webhook-token-file", "", "`file` with the bearer token for webhooks")
	flags.StringVar(&t.AuthoritiesFile, "output-ca", "", "PEM `file` of the authorities to trust for syslog and webhooks (default: the system's)")
	flags.StringVar(&t.CertificateFile, "output-cert", "", "PEM `file` of the client certificate for syslog and webhooks that ask for one")
	flags.StringVar(&t.KeyFile, "output-key", "", "PEM `file` of that certificate's key (default: the certificate's file)")
	flags.StringVar(&f.name, "name", "", "`name` of this machine or vehicle in outputs (default: the host name)")
}

// open gives add a writer for standard output, and one for each target.
func (f *outputFlags) open(term *terminal, add func(name string, w output.Writer)) error {
	host, _ := os.Hostname()
	options := output.Options{Host: cmp.Or(f.name, host), Version: version.String(), Updates: f.updates}
	coloured := options
	coloured.Colour = term.colour
	add("standard output", f.format.value.Writer(term.out, coloured))
	return f.targets.Open(options, add)
}
