package config

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/spf13/pflag"
)

func newFlags() *pflag.FlagSet {
	flags := pflag.NewFlagSet("", pflag.ContinueOnError)
	flags.String("model", "", "")
	flags.Bool("service", false, "")
	flags.Duration("sleep-after", 0, "")
	flags.StringArray("output", nil, "")
	return flags
}

func TestTheCommandLineWinsAndTheFileFillsIn(t *testing.T) {
	const text = "model = 'file'\nservice = true\nsleep_after = '2m'\noutput = ['a,b', 'c']\ninterfaces = 'can0'\n"
	path := filepath.Join(t.TempDir(), "watch.toml")
	for _, saved := range []string{text, "\uFEFF" + strings.ReplaceAll(text, "\n", "\r\n")} {
		_ = os.WriteFile(path, []byte(saved), 0o600)
		flags := newFlags()
		_ = flags.Parse([]string{"--model", "given"})
		arguments, err := Load(path, flags, "interfaces")
		got := fmt.Sprint(arguments)
		flags.VisitAll(func(f *pflag.Flag) { got += " " + f.Value.String() })
		if want := `[can0] given ["a,b",c] true 2m0s`; err != nil || got != want {
			t.Errorf("got %s, %v", got, err)
		}
	}
}

func TestErrorsNameTheLine(t *testing.T) {
	for text, want := range map[string]string{
		"\nengine = 'x'":       "c.toml:2: engine: there is no such setting",
		"\n\nmodel = car":      "c.toml:3: ",
		"model = ['a', 'b']":   "c.toml:1: model: expected one value",
		"#\nsleep-after = 300": "c.toml:2: sleep-after: \"300\": write a duration with its unit",
		"\n[watch]\nmodel='x'": "c.toml:2: watch: expected text",
	} {
		if _, err := apply("c.toml", text, newFlags(), "interfaces"); err == nil || !strings.HasPrefix(err.Error(), want) {
			t.Errorf("%q gave %v, want %q", text, err, want)
		}
	}
}

func FuzzApply(f *testing.F) {
	f.Add("model = 'x'\noutput = [1, true]")
	f.Fuzz(func(t *testing.T, text string) {
		if _, err := apply("c.toml", text, newFlags(), "interfaces"); err != nil && !strings.HasPrefix(err.Error(), "c.toml:") {
			t.Errorf("the error does not name the file: %v", err)
		}
	})
}
