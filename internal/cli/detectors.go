package cli

import (
	"fmt"
	"io"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"github.com/canwarden/canwarden/internal/detector"
	"github.com/canwarden/canwarden/internal/detector/builtin/rule"
	"github.com/canwarden/canwarden/internal/detector/builtin/spec"
	"github.com/canwarden/canwarden/internal/detector/registry"
)

func newDetectorsCommand(term *terminal) *cobra.Command {
	var asJSON oneOf[bool]
	cmd := &cobra.Command{
		Use:   "detectors [NAME...]",
		Short: "List the detectors with their papers and parameters",
		Example: `  canwarden detectors
  canwarden detectors binning`,
		ValidArgsFunction: completeDetectors,
		RunE: func(_ *cobra.Command, names []string) error {
			if len(names) == 0 {
				names = []string{"all"}
			}
			methods, err := registry.Select(names)
			if err != nil {
				return err
			}
			if asJSON.value {
				return jsonEncoder(term.out).Encode(methods)
			}
			if slices.Contains(names, "all") {
				methods = append(methods, registry.Given()...)
			}
			for _, method := range methods {
				printMethod(term.out, method)
			}
			return nil
		},
	}
	registerTextOrJSON(cmd, &asJSON)
	return cmd
}

func printMethod(out io.Writer, method *detector.Method) {
	name := method.Name
	switch {
	case method == spec.Method:
		name += " (with --dbc)"
	case method == rule.Method:
		name += " (with --rules)"
	case method.Default:
		name += " (default)"
	}
	fmt.Fprintf(out, "%s\n  %s\n", name, method.Summary)
	if method.Paper != "" {
		fmt.Fprintf(out, "  From %s\n", method.Paper)
	}
	for _, p := range method.Params {
		fmt.Fprintf(out, "  --set %s.%s=%s\n      %s; %s\n", method.Name, p.Name, p.Default, strings.TrimSuffix(p.Help, "."), p.Accepts)
	}
	fmt.Fprintln(out)
}

// completeDetectors completes the last name of a list with commas.
func completeDetectors(_ *cobra.Command, _ []string, typed string) ([]cobra.Completion, cobra.ShellCompDirective) {
	before := typed[:strings.LastIndex(typed, ",")+1]
	names := []cobra.Completion{before + "default"}
	for _, method := range registry.All() {
		names = append(names, cobra.CompletionWithDesc(before+method.Name, method.Summary))
	}
	return names, cobra.ShellCompDirectiveNoFileComp
}
