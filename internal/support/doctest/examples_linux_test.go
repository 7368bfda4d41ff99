//go:build !nofleet && !nohub

package doctest

import (
	"fmt"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/rogpeppe/go-internal/txtar"
)

// example is a line of shell that runs canwarden, and the output that the page shows for it.
type example struct {
	passage
	output []string
}

var (
	// runsCanwarden matches its name where a shell would take it for a program. A digit follows it in the output of version.
	runsCanwarden = regexp.MustCompile(`(^|\| *|^sudo (-u \S+ )?|^(\w+=\S* )+)(\./|go run \./cmd/)?canwarden( +[^ \d]|$)`)
	// runsAnother tells other programs' lines from output.
	runsAnother = regexp.MustCompile(`^(#|\$\w|\./|\w+=|(sudo|go|python3|git|cd|cat|cp|mv|mkdir|ip|openssl|curl|tar|export|source|man|sha256sum|jq|systemctl|journalctl|kill) )`)

	reportsAlerts = regexp.MustCompile(`^(detect|watch|plug|fleet (submit|rescan|follow))$`)
	alert         = regexp.MustCompile(`\bALERT\b|"severity":"alert"|[1-9][\d,]* alerts?\b`)
	// attackedLog matches those of the stock.
	attackedLog = regexp.MustCompile(`suspicious|attack`)
)

func TestExamples(t *testing.T) {
	site := newSite(t)
	before := must(txtar.ParseFile("testdata/before.txtar")).Files
	for _, p := range allPages(t) {
		examples := examplesOf(p)
		if len(examples) == 0 {
			continue
		}
		t.Run(p.name, func(t *testing.T) {
			t.Parallel()
			s := site.newSession(t)
			s.save(listings(p))
			for _, script := range before {
				if slices.Contains(strings.Fields(script.Name), p.name) {
					s.prepare(string(script.Data))
				}
			}
			for _, e := range examples {
				if err := s.try(e); err != nil {
					t.Errorf("%s: %s\n%v", e, e.text, err)
				}
			}
		})
	}
	t.Run("wrong examples fail", func(t *testing.T) {
		t.Parallel()
		s := site.newSession(t)
		for block, complaint := range map[string]string{
			"canwarden inspect --sginals drive.log":                                  "unknown flag",
			"canwarden plug --config plug.toml --sleep-after soon":                   "invalid argument",
			"canwarden inspect nowhere.log":                                          "status 2, not 0",
			"canwarden inspect drive.log\ncanwarden: no such log":                    "status 0, not 2",
			"canwarden detect -m car.model --ignore 0C0 --ignore 320 suspicious.asc": "status 0, not 1",
			"canwarden detect -m car.model drive.log\n\ndrive.log: 3 alerts …":       "does not print",
			"canwarden inspect drive.log\n0D4 …\n0C0 …":                              "does not print",
		} {
			err := s.try(examplesOf(parsePage("made-up.md", []byte("```\n"+block+"\n```")))[0])
			if err == nil || !strings.Contains(err.Error(), complaint) {
				t.Errorf("%q: got %v, want %q", block, err, complaint)
			}
		}
	})
}

func examplesOf(p *page) (examples []example) {
	for _, block := range p.blocks {
		if namesFile.MatchString(block.text) {
			continue
		}
		lines, showing := strings.Split(block.text, "\n"), false
		for i := 0; i < len(lines); i++ {
			line := passage{p.name, block.line + i, strings.TrimPrefix(lines[i], "$ ")}
			for ; strings.HasSuffix(line.text, `\`); i++ {
				line.text += "\n" + lines[i+1]
			}
			switch {
			case runsCanwarden.MatchString(line.text), runsListing(p, line.text):
				examples, showing = append(examples, example{passage: line}), true
			case runsAnother.MatchString(line.text):
				showing = false
			case showing && strings.TrimSpace(line.text) != "":
				last := &examples[len(examples)-1]
				last.output = append(last.output, line.text)
			}
		}
	}
	return examples
}

func runsListing(p *page, line string) bool {
	words := strings.Fields(line)
	return len(words) > 1 && words[0] == "python3" && listings(p)[words[1]] != ""
}

// try runs an example, and says how it differs from the page.
func (s *session) try(e example) error {
	s.showsOutput = len(e.output) > 0
	runs, err := s.shell(strings.ReplaceAll(e.text, "go run ./cmd/canwarden", "canwarden"))
	if err != nil || len(runs) == 0 {
		return err
	}
	var printed string
	for _, r := range runs {
		if want := r.wantedStatus(e); r.status != want {
			return fmt.Errorf("it ends with status %d, not %d:\n%s", r.status, want, excerpt(r.output))
		}
		printed += r.output
	}
	rest := strings.Split(printed, "\n")
	for _, line := range e.output {
		pattern := regexp.MustCompile("^" + strings.ReplaceAll(regexp.QuoteMeta(squeeze(line)), "…", ".*") + "$")
		i := slices.IndexFunc(rest, func(got string) bool { return pattern.MatchString(squeeze(got)) })
		if i < 0 {
			return fmt.Errorf("it does not print, at least not in this order,\n%s\nbut\n%s", line, excerpt(printed))
		}
		rest = rest[i+1:]
	}
	return nil
}

func (r *run) wantedStatus(e example) int {
	switch {
	case slices.ContainsFunc(e.output, func(line string) bool { return strings.HasPrefix(line, "canwarden: ") }):
		return 2
	case reportsAlerts.MatchString(r.call.path) && !r.call.has("help") && (alert.MatchString(r.output) || attackedLog.MatchString(strings.Join(r.call.args, " "))):
		return 1
	}
	return 0
}

func squeeze(line string) string { return strings.Join(strings.Fields(line), "") }

func excerpt(output string) string {
	if lines := strings.SplitAfterN(output, "\n", 61); len(lines) > 60 {
		return strings.Join(lines[:60], "") + "…"
	}
	return output
}
