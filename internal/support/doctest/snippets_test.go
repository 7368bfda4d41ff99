//go:build !nofleet && !nohub

package doctest

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path"
	"path/filepath"
	"regexp"
	"strings"
	"testing"
	"time"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/canwarden/canwarden/canlog"
	"github.com/canwarden/canwarden/internal/cli/config"
	"github.com/canwarden/canwarden/internal/detector/builtin/rule"
	"github.com/canwarden/canwarden/internal/lab/attack"
	"github.com/canwarden/canwarden/internal/lab/sim"
	"github.com/canwarden/canwarden/internal/lab/tape"
	"github.com/canwarden/canwarden/internal/pipeline/attackfile"
)

// argumentsKeys has the commands that take --config, each with the key that stands for its arguments.
var argumentsKeys = map[string]string{"watch": "interfaces", "plug": "interfaces", "hub": "", "worker": ""}

var (
	startsAsTOML = regexp.MustCompile(`\A(#.*\n)*([a-z-]+ = |\[\[attack]])`)
	commentedKey = regexp.MustCompile(`(?m)^#([a-z-]+ = .*)`)
	execStart    = regexp.MustCompile(`(?m)^ExecStart=\S*canwarden (.*)`)
	flagName     = regexp.MustCompile(`(?:^|[ \[])--([a-z][a-z-]*[a-z])\b(-\*)?`)
)

func TestSnippets(t *testing.T) {
	for _, p := range allPages(t) {
		for _, block := range p.blocks {
			if err := parseSnippet(t, block.text); err != nil {
				t.Errorf("%s: %v", block, err)
			}
		}
	}
}

func TestBadSnippetsAreFound(t *testing.T) {
	for _, text := range []string{"modell = \"car.model\"\n", "[[attack]]\nkind = \"flod\"\n", "[[rule]]\nname = \"a\"\nwhen = \"id ==\"\n", `{"attacks": [{"start": "soon"}]}`} {
		if parseSnippet(t, text) == nil {
			t.Errorf("%q passes", text)
		}
	}
}

func parseSnippet(t *testing.T, text string) (err error) {
	switch {
	case strings.HasPrefix(text, `{"attacks"`):
		return parseTruth(t, text)
	case strings.Contains(text, "[[rule]]"):
		_, err = rule.File{Name: "snippet", Text: text}.Parse()
		return err
	case !startsAsTOML.MatchString(text):
		return nil
	case strings.Contains(text, "[[attack]]"):
		_, err = attack.ParseScenario("scenario", []byte(text))
		return err
	}
	for command := range argumentsKeys {
		refusal := parseConfig(t, command, text)
		if refusal == nil {
			return nil
		}
		err = errors.Join(err, fmt.Errorf("as a config file of %s: %w", command, refusal))
	}
	return err
}

func parseConfig(t *testing.T, name, text string) error {
	command, _, err := findCommand([]string{name})
	check(t, err)
	file := filepath.Join(t.TempDir(), "snippet.toml")
	check(t, os.WriteFile(file, []byte(text), 0o644))
	_, err = config.Load(file, command.Flags(), argumentsKeys[name])
	return err
}

func parseTruth(t *testing.T, text string) error {
	log := filepath.Join(t.TempDir(), "drive.blf")
	check(t, tape.Of("drive", sim.Frames(1, 30*time.Second)).Save(t.Context(), log, ""))
	check(t, os.WriteFile(log+attackfile.Suffix, []byte(text), 0o644))
	_, err := tape.Load(t.Context(), log, canlog.Options{})
	return err
}

// TestDeployedFiles parses the sample config files, also each line that they offer in a comment, and the units' commands.
func TestDeployedFiles(t *testing.T) {
	for command := range argumentsKeys {
		text := string(must(fs.ReadFile(checkout, "deploy/"+command+".toml")))
		err := parseConfig(t, command, text)
		for _, offer := range commentedKey.FindAllStringSubmatch(text, -1) {
			err = errors.Join(err, parseConfig(t, command, offer[1]))
		}
		unit := must(fs.ReadFile(checkout, "deploy/canwarden-"+command+".service"))
		_, refusal := parseCall(strings.Fields(string(execStart.FindSubmatch(unit)[1])))
		if err = errors.Join(err, refusal); err != nil {
			t.Errorf("deploy/, for %s: %v", command, err)
		}
	}
}

// TestMentions checks the commands and flags that the manual names in inline code.
func TestMentions(t *testing.T) {
	anywhere := pflag.NewFlagSet("", pflag.ContinueOnError)
	var gather func(*cobra.Command)
	gather = func(command *cobra.Command) {
		command.InitDefaultHelpFlag()
		anywhere.AddFlagSet(command.Flags())
		for _, sub := range command.Commands() {
			gather(sub)
		}
	}
	root := newTree()
	gather(root)
	for _, p := range allPages(t) {
		for _, span := range p.spans {
			if path.Dir(p.name) == "bench" && strings.HasPrefix(span.text, "--") {
				continue // a flag of a benchmark
			}
			if err := checkMention(span.text, root, anywhere); err != nil {
				t.Errorf("%s: `%s`: %v", span, span.text, err)
			}
		}
	}
}

// checkMention takes "canwarden learn --from", "learn --from" or "--from".
func checkMention(text string, root *cobra.Command, flags *pflag.FlagSet) error {
	rest, named := strings.CutPrefix(text, "canwarden ")
	if words := strings.Fields(rest); len(words) > 0 && !strings.HasPrefix(rest, "--") {
		command, _, err := root.Find(words[:min(2, len(words))])
		if err != nil && named && strings.Trim(words[0], "abcdefghijklmnopqrstuvwxyz") == "" {
			return err
		} else if err != nil || !command.HasParent() {
			return nil // another program, or a placeholder
		}
		if !command.HasSubCommands() {
			flags = command.Flags()
		}
	}
	for _, match := range flagName.FindAllStringSubmatch(text, -1) {
		if flags.Lookup(match[1]) == nil && match[2] == "" {
			return fmt.Errorf("there is no flag --%s", match[1])
		}
	}
	return nil
}
