// Package cli is the command line: a file per command, flags in and text out.
package cli

import (
	"context"
	"errors"
	"os"
	"os/signal"
	"syscall"

	"github.com/spf13/cobra"

	"github.com/canwarden/canwarden/internal/support/version"
)

// Exit statuses.
const (
	exitClean  = 0
	exitAlerts = 1
	exitError  = 2
)

var (
	// errAlerts ends a command that worked and found alerts.
	errAlerts = errors.New("alerts found")
	// errReported ends a command that has printed its errors already.
	errReported = errors.New("errors reported")
)

// Main runs one command line and returns its exit status. The command's
// context ends on Ctrl-C or SIGTERM; a second one kills the process.
func Main(args []string) int {
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	defer stop()
	context.AfterFunc(ctx, stop)

	term := newTerminal()
	root := newRoot(term)
	root.SetArgs(args)
	switch err := root.ExecuteContext(ctx); {
	case err == nil:
		return exitClean
	case errors.Is(err, errAlerts):
		return exitAlerts
	case errors.Is(err, errReported):
	case errors.Is(err, context.Canceled):
		term.fail(errors.New("interrupted"))
	default:
		term.fail(err)
	}
	return exitError
}

func newRoot(term *terminal) *cobra.Command {
	cobra.EnableCommandSorting = false
	root := &cobra.Command{
		Use:   "canwarden",
		Short: "Detect intrusions on a vehicle's CAN buses",
		Long: `canwarden learns a vehicle from a few minutes of ordinary driving, with no DBC
and no labels. It then says which message was attacked, when, how, and on what
evidence.

Exit status: 0 no alert, 1 alerts found, 2 any error.`,
		Example: `  canwarden demo
  canwarden learn -o car.model monday.log tuesday.blf
  canwarden detect --model car.model suspicious.asc`,
		Args:          noArguments,
		RunE:          func(cmd *cobra.Command, _ []string) error { return cmd.Help() },
		Version:       version.String(),
		SilenceUsage:  true,
		SilenceErrors: true,
	}
	root.SetOut(term.out)
	root.SetErr(term.err)
	root.SetFlagErrorFunc(explainFlagError)
	for _, group := range []struct {
		title    string
		commands []*cobra.Command
	}{
		{"The main job", []*cobra.Command{newDemoCommand(term), newLearnCommand(term), newDetectCommand(term)}},
		{"Live buses", []*cobra.Command{newWatchCommand(term), newPlugCommand(term)}},
		{"Logs and models", []*cobra.Command{newInspectCommand(term), newDiffCommand(term), newConvertCommand(term), newDecodeCommand(term)}},
		{"Laboratory", []*cobra.Command{newInjectCommand(term), newEvalCommand(term), newDetectorsCommand(term)}},
		{"Fleets", newFleetCommands(term)},
	} {
		root.AddGroup(&cobra.Group{ID: group.title, Title: group.title + ":"})
		for _, command := range group.commands {
			command.GroupID = group.title
			root.AddCommand(command)
		}
	}
	root.AddCommand(newVersionCommand(term))
	addCompletions(root)
	return root
}
