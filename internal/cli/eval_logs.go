package cli

import (
	"context"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/canwarden/canwarden/internal/lab/eval"
	"github.com/canwarden/canwarden/internal/lab/tape"
	"github.com/canwarden/canwarden/internal/source/format/folder"
)

// learnLogsFlag is eval's --learn. It notes where on the command line it stood,
// since the shell turns "--learn a*" into one value and several arguments.
type learnLogsFlag struct {
	flags *pflag.FlagSet
	paths []string
	// before counts, for each path, the arguments that came before it.
	before []int
}

func (f *learnLogsFlag) register(cmd *cobra.Command) {
	f.flags = cmd.Flags()
	f.flags.Var(f, "learn", "learn from this `log`, folder or quoted pattern; repeat it for more")
}

func (f *learnLogsFlag) String() string { return strings.Join(f.paths, ", ") }
func (f *learnLogsFlag) Type() string   { return "stringArray" }

func (f *learnLogsFlag) Set(path string) error {
	f.paths = append(f.paths, path)
	f.before = append(f.before, f.flags.NArg())
	return nil
}

// following returns the arguments after path k, up to the next --learn or "--".
func (f *learnLogsFlag) following(k int) []string {
	end := f.flags.NArg()
	if dash := f.flags.ArgsLenAtDash(); dash >= 0 {
		end = dash
	}
	if k+1 < len(f.before) {
		end = f.before[k+1]
	}
	return f.flags.Args()[f.before[k]:end]
}

func (c *evalCommand) loadLogs(ctx context.Context, args []string, noForging bool) (err error) {
	if c.study.Learn, err = c.load(ctx, c.learn.paths); err != nil {
		return err
	}
	tests, err := c.load(ctx, args)
	if err != nil {
		return err
	}
	for _, log := range tests {
		c.study.Tests = append(c.study.Tests, eval.Test{Tape: log, NoForging: noForging})
	}
	for k, path := range c.learn.paths {
		following := c.learn.following(k)
		logs := slices.DeleteFunc(slices.Clone(tests), func(log *tape.Tape) bool { return !slices.Contains(following, log.Name) })
		isOneLog := slices.ContainsFunc(c.study.Learn, func(log *tape.Tape) bool { return log.Name == path })
		if caution := eval.SpilledPattern(path, logs); isOneLog && caution != "" {
			c.study.Cautions = append(c.study.Cautions, caution)
		}
	}
	return nil
}

// load reports every log that cannot be read. A comparison on the others would not be the one asked for.
func (c *evalCommand) load(ctx context.Context, args []string) (logs []*tape.Tape, failure error) {
	paths, err := folder.Expand(expandPatterns(args))
	if err != nil {
		return nil, err
	}
	var loader tape.Loader
	for _, path := range paths {
		log, err := loader.Load(ctx, path, c.logs.options(c.term))
		switch {
		case ctx.Err() != nil:
			return nil, ctx.Err()
		case loader.Full():
			return nil, err
		case err != nil:
			c.term.fail(err)
			failure = errReported
		}
		logs = append(logs, log)
	}
	return logs, failure
}

// expandPatterns replaces each argument that names no file by those that it matches, if it matches any.
func expandPatterns(args []string) (paths []string) {
	for _, arg := range args {
		matches, _ := filepath.Glob(arg)
		// A log's labels lie beside it, under a name that the same pattern matches.
		matches = slices.DeleteFunc(matches, func(path string) bool { return filepath.Ext(path) == ".json" })
		if _, err := os.Stat(arg); err == nil || len(matches) == 0 {
			matches = []string{arg}
		}
		paths = append(paths, matches...)
	}
	return paths
}
