package cli

import (
	"fmt"
	"net/http"
	"strings"

	"github.com/spf13/cobra"

	"github.com/canwarden/canwarden/internal/live/dashboard"
	"github.com/canwarden/canwarden/internal/support/textfile"
)

// shortestToken is too long to guess over a network, if it was chosen at random.
const shortestToken = 16

// listenFlags say where the dashboard is served, and to whom.
type listenFlags struct {
	address   string
	tokenFile string
	hosts     []string
}

// register adds the flags. what tells what is served, and address is the default.
func (f *listenFlags) register(cmd *cobra.Command, what, address string) {
	flags := cmd.Flags()
	flags.StringVar(&f.address, "listen", address, "serve "+what+" at this `address`; a bare port is on loopback, and any other address needs a token")
	flags.StringVar(&f.tokenFile, "listen-token-file", "", "demand the token in this `file`; without it, one is made up beyond loopback")
	flags.StringSliceVar(&f.hosts, "listen-host", nil, "also answer to this host `name`, as behind a proxy")
}

// serve starts a server, and says where it is.
func (f *listenFlags) serve(routes http.Handler, say func(string)) (*dashboard.Server, error) {
	access := dashboard.Access{Address: f.address, Hosts: f.hosts}
	if f.tokenFile != "" {
		text, err := textfile.ReadSettings(f.tokenFile)
		if err != nil {
			return nil, fmt.Errorf("--listen-token-file: %w", err)
		}
		access.Token = strings.TrimSpace(text)
		if len(access.Token) < shortestToken || strings.ContainsAny(access.Token, " \t\n") {
			return nil, fmt.Errorf("%s: a token is one word of at least %d characters; 'openssl rand -hex 16' makes one", f.tokenFile, shortestToken)
		}
	}
	server, err := dashboard.Listen(access, routes)
	if err != nil {
		return nil, fmt.Errorf("--listen: %w", err)
	}
	say("listening on " + strings.TrimSuffix(server.URL, "/"))
	return server, nil
}
