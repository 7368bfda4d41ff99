package cli

import (
	"fmt"
	"io"
	"os"
	"strings"
	"sync"

	"golang.org/x/term"

	"github.com/canwarden/canwarden/internal/support/words"
)

// terminal is where a command speaks: results to out, all else to err.
type terminal struct {
	out, err io.Writer
	// colour is for out, and bars for err.
	colour, bars bool
	mutex        sync.Mutex
}

func newTerminal() *terminal {
	capable := func(f *os.File) bool { return term.IsTerminal(int(f.Fd())) && os.Getenv("TERM") != "dumb" }
	return &terminal{
		out:    os.Stdout,
		err:    os.Stderr,
		colour: capable(os.Stdout) && os.Getenv("NO_COLOR") == "",
		bars:   capable(os.Stderr),
	}
}

// warn prints a warning. Any goroutine may call it.
func (t *terminal) warn(text string) { t.say("warning: " + words.Plain(text)) }

// fail prints an error. Its later lines are indented, so that a name with a
// line break in it cannot pass for another message.
func (t *terminal) fail(err error) {
	lines := strings.Split(strings.TrimRight(err.Error(), "\n"), "\n")
	for i, line := range lines {
		lines[i] = words.Plain(strings.ReplaceAll(line, "\t", "  "))
	}
	t.say("canwarden: " + strings.Join(lines, "\n  "))
}

// say prints a line of progress, which the caller has made plain.
func (t *terminal) say(line string) {
	t.mutex.Lock()
	defer t.mutex.Unlock()
	fmt.Fprintln(t.err, line)
}
