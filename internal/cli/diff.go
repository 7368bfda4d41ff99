package cli

import (
	"fmt"
	"io"
	"math"
	"strings"

	"github.com/spf13/cobra"

	"github.com/canwarden/canwarden/internal/pipeline/coverage"
	"github.com/canwarden/canwarden/internal/pipeline/model"
)

// listedChanges bounds each sort of change in the summary of learn.
const listedChanges = 12

// modelChanges is the JSON form of diff.
type modelChanges struct {
	Type string `json:"type"`
	*coverage.Changes
}

func newDiffCommand(term *terminal) *cobra.Command {
	var asJSON oneOf[bool]
	cmd := &cobra.Command{
		Use:   "diff OLD NEW",
		Short: "Show which guards one model has gained, loosened and lost against another",
		Long: `Compare two models, message by message and signal by signal, and their rules
and ignores. A guard is loosened if a larger lie would now pass.

Exit status: 0 whatever differs, 2 any error.`,
		Example: `  canwarden diff car.model new.model`,
		Args: func(cmd *cobra.Command, args []string) error {
			if len(args) != 2 {
				return fmt.Errorf("name two models, the old one first; see '%s --help'", cmd.CommandPath())
			}
			return nil
		},
		RunE: func(_ *cobra.Command, paths []string) error {
			before, err := model.Load(paths[0])
			if err != nil {
				return err
			}
			after, err := model.Load(paths[1])
			if err != nil {
				return err
			}
			changes := coverage.Diff(before, after)
			if asJSON.value {
				return jsonEncoder(term.out).Encode(modelChanges{"diff", changes})
			}
			printChanges(term.out, changes, math.MaxInt)
			return nil
		},
	}
	registerTextOrJSON(cmd, &asJSON)
	return cmd
}

// printChanges counts each sort of change, and lists up to most of each.
func printChanges(out io.Writer, changes *coverage.Changes, most int) {
	var counts []string
	for _, group := range changes.Groups() {
		counts = append(counts, fmt.Sprintf("%d %s", len(group.Changes), group.Name))
	}
	fmt.Fprintf(out, "Guards: %s\n", strings.Join(counts, ", "))
	for _, group := range changes.Groups() {
		var lines []string
		for _, change := range group.Changes {
			lines = append(lines, change.String())
		}
		printList(out, strings.ToUpper(group.Name[:1])+group.Name[1:]+":", lines, most)
	}
}
