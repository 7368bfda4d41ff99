package cli

import (
	"fmt"
	"runtime"

	"github.com/spf13/cobra"

	"github.com/canwarden/canwarden/internal/pipeline/model"
	"github.com/canwarden/canwarden/internal/support/version"
)

func newVersionCommand(term *terminal) *cobra.Command {
	return &cobra.Command{
		Use:     "version",
		Short:   "Show the release, and the newest model format that it reads",
		Example: "  canwarden version",
		Args:    noArguments,
		Run: func(*cobra.Command, []string) {
			fmt.Fprintf(term.out, "canwarden %s (model format %d, %s, %s/%s)\n",
				version.String(), model.Format, runtime.Version(), runtime.GOOS, runtime.GOARCH)
		},
	}
}
