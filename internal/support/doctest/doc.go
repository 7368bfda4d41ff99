// Package doctest holds only tests: they keep the manual true. It reads the
// Markdown pages and the help of each command.
//
// Each line of a code block that runs canwarden is run, from the top of the
// page down, in a folder that testdata/stock.sh has filled with simulated files.
// It must end with status 0, or 1 if it reports an alert. Lines that follow it in
// the same block are its output: they must appear in that order, though spaces
// do not count and "…" stands for anything. A "canwarden: " among them means
// status 2. Other programs' lines are not run.
//
// A block whose first line is "# NAME.toml" or "# NAME.py" is saved under that
// name before the page's examples run. A line "python3 NAME.py …" then runs too.
//
// An example never reaches the bus, host, port or absolute path that it names.
// It gets a stand-in, or else is only parsed: see standin_linux_test.go.
// Networks train for two steps, and eval forges one round into three messages
// unless its output is shown. A slow example that several pages share is run once.
// testdata/before.txtar has what a page's examples take for granted.
//
// TOML blocks must pass as a scenario, rules or a config file, inline code may
// name only commands and flags that exist, and relative links must lead somewhere.
//
// To try one page, with each command's output:
//
//	go test ./internal/support/doctest -v -run 'TestExamples/docs/live'
package doctest
