package cli

import (
	"errors"
	"math"
	"strconv"
	"strings"

	"github.com/spf13/cobra"

	"github.com/canwarden/canwarden/internal/cli/config"
)

// configFlag is --config, for the commands that run unattended.
type configFlag struct{ path string }

func (f *configFlag) register(cmd *cobra.Command) {
	cmd.Flags().StringVar(&f.path, "config", "", "take the flags that are not given here from this TOML `file`")
}

// apply fills in the command's flags. It returns args, or if there are none
// the file's list under argumentsKey.
func (f *configFlag) apply(cmd *cobra.Command, args []string, argumentsKey string) ([]string, error) {
	if f.path == "" {
		return args, nil
	}
	configured, err := config.Load(f.path, cmd.Flags(), argumentsKey)
	if len(args) == 0 {
		args = configured
	}
	return args, err
}

// byteSize is a flag for an amount of disk space.
type byteSize struct {
	text  string
	bytes int64
}

func (s *byteSize) String() string { return s.text }
func (s *byteSize) Type() string   { return "size" }

func (s *byteSize) Set(text string) error {
	units := map[string]float64{"": 1, "k": 1e3, "m": 1e6, "g": 1e9, "t": 1e12, "ki": 1 << 10, "mi": 1 << 20, "gi": 1 << 30, "ti": 1 << 40}
	whole := strings.TrimSuffix(strings.ToLower(text), "b")
	digits := strings.TrimRight(whole, "kmgti")
	number, err := strconv.ParseFloat(strings.TrimSpace(digits), 64)
	number *= units[whole[len(digits):]]
	if err != nil || !(number >= 1 && number < math.MaxInt64/2) {
		return errors.New("write a size as 500MB or 2GB")
	}
	s.text, s.bytes = text, int64(number)
	return nil
}
