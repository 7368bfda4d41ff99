package rule

import (
	_ "embed"
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"
	"unicode"

	"github.com/pelletier/go-toml/v2/unstable"

	"github.com/canwarden/canwarden/internal/detector"
	"github.com/canwarden/canwarden/internal/support/spelling"
	"github.com/canwarden/canwarden/internal/support/words"
)

// File is a file of rules in TOML.
type File struct {
	Name string `json:"name"`
	Text string `json:"text"`
}

//go:embed starter.toml
var starterText string

// Starter returns the pack of rules for UDS and J1939 that is built in.
func Starter() File { return File{Name: "starter", Text: starterText} }

var keys = []string{"name", "when", "for", "severity"}

// Parse reads the rules of a file. It finds every fault that it takes no model to find.
func (f File) Parse() ([]Rule, error) {
	r := &fileReader{name: f.Name, line: 1}
	r.parser.Reset([]byte(f.Text))
	for r.parser.NextExpression() {
		if err := r.read(r.parser.Expression()); err != nil {
			return nil, err
		}
	}
	if bad, ok := errors.AsType[*unstable.ParserError](r.parser.Error()); ok {
		line := 1 + strings.Count(f.Text, "\n")
		if len(bad.Highlight) > 0 {
			line = r.parser.Shape(r.parser.Range(bad.Highlight)).Start.Line
		}
		return nil, r.fault(line, fmt.Errorf(`%s; write lines such as when = 'id == 0x2E4'`, words.Plain(bad.Message)))
	}
	if err := r.finish(); err != nil {
		return nil, err
	}
	return r.rules, nil
}

// fileReader uses the TOML library's parser, since its decoder does not tell where a value was.
type fileReader struct {
	name         string
	parser       unstable.Parser
	offset, line int // of the latest key
	rules        []Rule
	header       int      // the line of the latest [[rule]]
	given        []string // the keys that it has had
}

func (r *fileReader) fault(line int, err error) error {
	return fmt.Errorf("%s:%d: %w", r.name, line, err)
}

func (r *fileReader) read(node *unstable.Node) error {
	key := r.key(node)
	switch {
	case node.Kind == unstable.ArrayTable && key == "rule":
		return r.begin()
	case node.Kind != unstable.KeyValue || len(r.rules) == 0:
		return r.fault(r.line, errors.New("each rule begins with the line [[rule]], and the file has nothing else"))
	}
	if err := r.set(key, node.Value()); err != nil {
		return r.fault(r.line, err)
	}
	return nil
}

// key returns the node's key, and moves on to its line.
func (r *fileReader) key(node *unstable.Node) string {
	var parts []string
	for part := node.Key(); part.Next(); {
		offset := int(part.Node().Raw.Offset)
		r.line += strings.Count(string(r.parser.Data()[r.offset:offset]), "\n")
		r.offset = offset
		parts = append(parts, string(part.Node().Data))
	}
	return strings.Join(parts, ".")
}

func (r *fileReader) begin() error {
	if err := r.finish(); err != nil {
		return err
	}
	if len(r.rules) == MaxRules {
		return r.fault(r.line, fmt.Errorf("a file can have %s", words.Count(MaxRules, "rule")))
	}
	r.rules = append(r.rules, Rule{Severity: detector.Alert, file: r.name, line: r.line})
	r.header, r.given = r.line, nil
	return nil
}

func (r *fileReader) set(key string, value *unstable.Node) error {
	switch {
	case !slices.Contains(keys, key):
		return fmt.Errorf("a rule has no %q%s", key, spelling.Hint(key, keys, "it has name, when, for and severity"))
	case slices.Contains(r.given, key):
		return fmt.Errorf("%s is given twice; begin the next rule with [[rule]]", key)
	case value.Kind != unstable.String:
		return fmt.Errorf(`%s must be text in quotes, as in for = "500ms"`, key)
	}
	r.given = append(r.given, key)
	rule, text := &r.rules[len(r.rules)-1], string(value.Data)
	switch key {
	case "name":
		rule.Name = strings.TrimSpace(text)
	case "when":
		rule.When, rule.line = text, r.line
		// TOML drops a line break that follows the opening quotes.
		if raw := r.parser.Raw(value.Raw); len(raw) > 6 && (raw[3] == '\n' || raw[3] == '\r') {
			rule.line++
		}
	case "for":
		duration, err := time.ParseDuration(strings.ReplaceAll(text, " ", ""))
		if err != nil || duration < 0 || duration > maxFor {
			return fmt.Errorf(`for = %q: write a duration of up to an hour with its unit, as "500ms" or "2s"`, text)
		}
		rule.For = duration
	case "severity":
		rule.Severity = detector.Severity(strings.ToLower(text))
		if known := []string{string(detector.Alert), string(detector.Notice), string(Off)}; !slices.Contains(known, string(rule.Severity)) {
			return fmt.Errorf("there is no severity %q%s", text, spelling.Hint(text, known, "choose alert, notice or off"))
		}
	}
	return nil
}

// finish checks the latest rule as a whole.
func (r *fileReader) finish() error {
	if len(r.rules) == 0 {
		return nil
	}
	rule, earlier := &r.rules[len(r.rules)-1], r.rules[:len(r.rules)-1]
	switch {
	case rule.Name == "" || len(rule.Name) > maxName || strings.ContainsFunc(rule.Name, unicode.IsControl):
		return r.fault(r.header, fmt.Errorf("the rule needs a name of up to %d bytes on one line", maxName))
	case slices.ContainsFunc(earlier, func(other Rule) bool { return other.Name == rule.Name }):
		return r.fault(r.header, fmt.Errorf("another rule in this file is called %q", rule.Name))
	case rule.Severity == Off:
		return nil
	case strings.TrimSpace(rule.When) == "":
		return r.fault(r.header, fmt.Errorf("rule %q has no condition; add a line such as when = 'id == 0x2E4'", rule.Name))
	}
	if _, line, err := parse(rule.When); err != nil {
		return rule.fault(line, err)
	}
	return nil
}
