//go:build !nofleet && !nohub

package cli

import (
	"bytes"
	"flag"
	"fmt"
	"os"
	"testing"

	"github.com/spf13/cobra"

	"github.com/canwarden/canwarden/internal/detector/registry"
)

var updateReference = flag.Bool("update", false, "rewrite docs/reference.md")

// TestReference keeps the page of commands and parameters equal to the program's own help.
func TestReference(t *testing.T) {
	const path = "../../docs/reference.md"
	var page bytes.Buffer
	page.WriteString("# Reference\n\nThis is the program's own help. `go test ./internal/cli -run Reference -update` rewrites it.\n")
	for _, command := range newRoot(newTerminal()).Commands() {
		writeCommand(t, &page, command)
	}
	page.WriteString("\n## Detectors and their parameters\n\n```\n")
	for _, method := range registry.All() {
		printMethod(&page, method)
	}
	page.Truncate(page.Len() - 1)
	page.WriteString("```\n")
	if *updateReference {
		if err := os.WriteFile(path, page.Bytes(), 0o644); err != nil {
			t.Fatal(err)
		}
	}
	if old, err := os.ReadFile(path); err != nil || !bytes.Equal(old, page.Bytes()) {
		t.Errorf("%s is out of date: run go test ./internal/cli -run Reference -update", path)
	}
}

func writeCommand(t *testing.T, page *bytes.Buffer, command *cobra.Command) {
	if command.Runnable() && !command.HasSubCommands() && command.Example == "" {
		t.Errorf("the help of %q has no example", command.CommandPath())
	}
	fmt.Fprintf(page, "\n## %s\n\n%s.\n\n```\n%s\n", command.CommandPath(), command.Short, command.UseLine())
	for _, part := range []string{command.Long, command.Example, command.LocalFlags().FlagUsages()} {
		if part != "" {
			fmt.Fprintf(page, "\n%s\n", bytes.TrimRight([]byte(part), "\n"))
		}
	}
	page.WriteString("```\n")
	for _, sub := range command.Commands() {
		writeCommand(t, page, sub)
	}
}
