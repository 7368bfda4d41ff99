package attack

import (
	"errors"
	"fmt"
	"math"
	"strconv"
	"strings"

	"github.com/pelletier/go-toml/v2"
	"github.com/pelletier/go-toml/v2/unstable"

	"github.com/canwarden/canwarden/internal/support/textfile"
)

const (
	// maxScenarioSize is thousands of attacks.
	maxScenarioSize = 256 << 10
	// These span all real buses, and leave out a rate given in kbit/s by mistake.
	slowestBitrate, fastestBitrate = 5e3, 20e6
)

// Scenario is several attacks on one log, written in TOML:
//
//	seed = 7
//
//	[[attack]]
//	kind = "plateau"
//	id = "0D4"
//	at = "12s"
type Scenario struct {
	// Seed is nil, and Bitrate 0, if the file does not say.
	Seed    *uint64
	Bitrate int
	Attacks []Attack
}

// LoadScenario reads a scenario file.
func LoadScenario(path string) (*Scenario, error) {
	data, err := textfile.ReadWhole(path, maxScenarioSize)
	if err != nil {
		return nil, err
	}
	return ParseScenario(path, data)
}

// ParseScenario reads the text of a scenario. Errors begin with name and line.
func ParseScenario(name string, data []byte) (*Scenario, error) {
	if len(data) > maxScenarioSize {
		return nil, fmt.Errorf("%s: too large for a scenario, which has at most %d kB", name, maxScenarioSize>>10)
	}
	text := []byte(textfile.Decode(data))
	if err := toml.Unmarshal(text, &struct{}{}); err != nil {
		if syntax, ok := errors.AsType[*toml.DecodeError](err); ok {
			line, _ := syntax.Position()
			name = fmt.Sprintf("%s:%d", name, line)
		}
		return nil, fmt.Errorf("%s: not TOML: %s", name, strings.TrimPrefix(err.Error(), "toml: "))
	}
	// The syntax tree has what a decoded value has lost: the line of each key,
	// and that the ID 140 was not written in decimal.
	var r scenarioReader
	for r.parser.Reset(text); r.parser.NextExpression(); {
		if err := r.expression(r.parser.Expression()); err != nil {
			return nil, fmt.Errorf("%s:%d: %w", name, r.line(r.key), err)
		}
	}
	if len(r.Attacks) == 0 {
		return nil, fmt.Errorf("%s: it has no [[attack]]; 'canwarden inject --help' shows an example", name)
	}
	for i := range r.Attacks {
		if err := r.Attacks[i].Check(); err != nil {
			return nil, fmt.Errorf("%s:%d: %w", name, r.line(r.starts[i]), err)
		}
	}
	return &r.Scenario, nil
}

type scenarioReader struct {
	Scenario
	parser unstable.Parser
	// key is the latest key, and starts has the first of each attack.
	key    unstable.Range
	starts []unstable.Range
	// headed tells that an [[attack]] has begun, to which all later keys belong.
	headed bool
}

func (r *scenarioReader) line(at unstable.Range) int { return r.parser.Shape(at).Start.Line }

func (r *scenarioReader) begin() {
	r.Attacks, r.starts = append(r.Attacks, Attack{At: Anywhere}), append(r.starts, r.key)
}

func (r *scenarioReader) name(node *unstable.Node) string {
	var parts []string
	for keys := node.Key(); keys.Next(); {
		parts, r.key = append(parts, string(keys.Node().Data)), keys.Node().Raw
	}
	return strings.Join(parts, ".")
}

func (r *scenarioReader) expression(node *unstable.Node) error {
	switch name := r.name(node); {
	case node.Kind == unstable.ArrayTable && name == "attack":
		r.begin()
		r.headed = true
		return nil
	case node.Kind != unstable.KeyValue:
		return errors.New("the only heading is [[attack]], in double brackets")
	case r.headed:
		return r.set(name, node.Value())
	case name == "attack" && node.Value().Kind == unstable.Array:
		return r.inline(node.Value())
	default:
		return r.general(name, string(node.Value().Data))
	}
}

// inline reads attack = [{kind = …}, …].
func (r *scenarioReader) inline(array *unstable.Node) error {
	for tables := array.Children(); tables.Next(); {
		if tables.Node().Kind != unstable.InlineTable {
			return errors.New("each attack is a table, as in {kind = \"flood\"}")
		}
		r.begin()
		for pairs := tables.Node().Children(); pairs.Next(); {
			if err := r.set(r.name(pairs.Node()), pairs.Node().Value()); err != nil {
				return err
			}
		}
	}
	return nil
}

func (r *scenarioReader) general(name, text string) error {
	switch name {
	case "seed":
		seed, err := strconv.ParseUint(text, 0, 64)
		if err != nil {
			return fmt.Errorf("seed: %.40q is not a whole number from 0 up", text)
		}
		r.Seed = &seed
	case "bitrate":
		rate, err := parseNumber(strings.NewReplacer("k", "e3", "m", "e6").Replace(strings.ToLower(text)))
		if err != nil || rate < slowestBitrate || rate > fastestBitrate {
			return fmt.Errorf(`bitrate: write %.40q as 500000, "500k" or "1M"`, text)
		}
		r.Bitrate = int(math.Round(rate))
	default:
		return fmt.Errorf("%.40q is neither seed nor bitrate; an attack's keys come after [[attack]]", name)
	}
	return nil
}

func (r *scenarioReader) set(name string, value *unstable.Node) error {
	a := &r.Attacks[len(r.Attacks)-1]
	setting, known := findSetting(name)
	switch {
	case value.Kind == unstable.Array || value.Kind == unstable.InlineTable:
		return fmt.Errorf("%.40s takes one value", name)
	case name == "kind":
		a.Kind = string(value.Data)
		_, err := FindKind(a.Kind)
		return err
	case name == "seed" || name == "bitrate":
		return fmt.Errorf("%s is the whole scenario's; move it above the first attack", name)
	case !known:
		return fmt.Errorf("an attack has no key %.40q; its keys are kind and the flags in 'canwarden inject --help'", name)
	}
	if err := setting.Set(a, string(value.Data)); err != nil {
		return fmt.Errorf("%s: %w", name, err)
	}
	return nil
}
