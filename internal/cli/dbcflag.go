package cli

import (
	"errors"
	"strings"

	"github.com/spf13/cobra"

	"github.com/canwarden/canwarden/internal/vehicle/database"
)

// dbcFlag is the repeatable --dbc [BUS=]FILE, for every command that takes databases.
type dbcFlag []database.Source

// register adds the flag. purpose begins its help, as in "take signals from".
func (f *dbcFlag) register(cmd *cobra.Command, purpose string) {
	cmd.Flags().Var(f, "dbc", purpose+" this DBC, ARXML, KCD or SYM `file`; repeatable, and BUS=FILE ties it to one bus")
	suffixes := []string{"dbc", "arxml", "kcd", "sym"}
	_ = cmd.RegisterFlagCompletionFunc("dbc", cobra.FixedCompletions(suffixes, cobra.ShellCompDirectiveFilterFileExt))
}

func (f *dbcFlag) String() string { return strings.Join(f.paths(), ", ") }
func (f *dbcFlag) Type() string   { return "string" }

func (f *dbcFlag) Set(text string) error {
	if text == "" {
		return nil // a script's empty variable
	}
	source := database.ParseSource(text)
	if source.Path == "" {
		return errors.New("a file must follow the bus, as in can0=car.dbc")
	}
	*f = append(*f, source)
	return nil
}

func (f *dbcFlag) paths() (paths []string) {
	for _, source := range *f {
		paths = append(paths, source.Path)
	}
	return paths
}

// load reads the files. Without any it returns nil, which describes nothing.
func (f *dbcFlag) load(term *terminal) (*database.Set, error) { return database.Load(*f, term.warn) }
