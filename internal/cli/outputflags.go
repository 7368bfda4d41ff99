package cli

import (
	"cmp"
	"crypto/tls"
	"crypto/x509"
	"fmt"
	"os"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/canwarden/canwarden/internal/output"
	"github.com/canwarden/canwarden/internal/textfile"
	"github.com/canwarden/canwarden/internal/version"
)

// flushPatience is how long outputs may take at the end, well within systemd's 90 s.
const flushPatience = 5 * time.Second

// outputFlags say where a command that runs unattended sends its incidents.
type outputFlags struct {
	format, name               string
	files, syslogs, hooks      []string
	tokenFile, authoritiesFile string
}

func (f *outputFlags) register(cmd *cobra.Command) {
	flags, formats := cmd.Flags(), output.FormatNames()
	flags.StringVar(&f.format, "format", formats[0], "`format` of standard output: "+strings.Join(formats, ", "))
	flags.StringArrayVar(&f.files, "output", nil, "also append incidents to `[FORMAT:]FILE`, by default as json; repeatable")
	flags.StringArrayVar(&f.syslogs, "syslog", nil, "also send them to syslog at `[FORMAT:]URL`: udp://, tcp://, tls:// or unix://; repeatable")
	flags.StringArrayVar(&f.hooks, "webhook", nil, "also post them to `[FORMAT:]URL`; repeatable")
	flags.StringVar(&f.tokenFile, "webhook-token-file", "", "`file` with the bearer token for webhooks")
	flags.StringVar(&f.authoritiesFile, "output-ca", "", "PEM `file` of the authorities to trust for syslog and webhooks (default: the system's)")
	flags.StringVar(&f.name, "name", "", "`name` of this machine or vehicle in outputs (default: the host name)")
	_ = cmd.RegisterFlagCompletionFunc("format", cobra.FixedCompletions(formats, cobra.ShellCompDirectiveNoFileComp))
}

// host names this machine or vehicle.
func (f *outputFlags) host() string {
	host, _ := os.Hostname()
	return cmp.Or(f.name, host)
}

// beyondTerminal reports whether incidents go anywhere but standard output.
func (f *outputFlags) beyondTerminal() bool { return len(f.files)+len(f.syslogs)+len(f.hooks) > 0 }

// open returns a fanout to all outputs. Close it with flushPatience.
func (f *outputFlags) open(term *terminal, warn func(string)) (*output.Fanout, error) {
	format, err := output.FindFormat(f.format)
	if err != nil {
		return nil, err
	}
	options := output.Options{Host: f.host(), Version: version.String()}
	coloured := options
	coloured.Colour = term.colour
	outputs := output.NewFanout(warn)
	outputs.Add("standard output", format.Writer(term.out, coloured))
	if err := f.addOthers(outputs, options); err != nil {
		_ = outputs.Close(0)
		return nil, err
	}
	return outputs, nil
}

func (f *outputFlags) addOthers(outputs interface{ Add(string, output.Writer) }, options output.Options) error {
	token, secure, err := f.credentials()
	if err != nil {
		return err
	}
	for _, target := range f.files {
		format, path := output.CutFormat(target)
		file := output.LogFile{Path: path}
		if err := file.Check(); err != nil {
			return err
		}
		outputs.Add(path, format.Writer(file, options))
	}
	for _, target := range f.syslogs {
		format, address := output.CutFormat(target)
		syslog, err := output.NewSyslog(address, format.Encoder(options), secure)
		if err != nil {
			return err
		}
		outputs.Add("syslog "+address, syslog)
	}
	for _, target := range f.hooks {
		format, address := output.CutFormat(target)
		hook, err := output.NewWebhook(address, token, format.Encoder(options), secure)
		if err != nil {
			return err
		}
		outputs.Add("webhook "+hook.Host(), hook)
	}
	return nil
}

func (f *outputFlags) credentials() (token string, secure *tls.Config, err error) {
	if f.tokenFile != "" {
		data, err := os.ReadFile(f.tokenFile)
		if err != nil {
			return "", nil, fmt.Errorf("--webhook-token-file: %w", err)
		}
		if token = strings.TrimSpace(textfile.Decode(data)); token == "" || strings.Contains(token, "\n") {
			return "", nil, fmt.Errorf("%s must hold the token, on one line", f.tokenFile)
		}
	}
	if f.authoritiesFile != "" {
		data, err := os.ReadFile(f.authoritiesFile)
		if err != nil {
			return "", nil, fmt.Errorf("--output-ca: %w", err)
		}
		secure = &tls.Config{RootCAs: x509.NewCertPool()}
		if !secure.RootCAs.AppendCertsFromPEM([]byte(textfile.Decode(data))) {
			return "", nil, fmt.Errorf("%s holds no certificate in PEM form", f.authoritiesFile)
		}
	}
	return token, secure, nil
}
