package cli

import (
	"fmt"
	"sync/atomic"
	"time"

	"github.com/canwarden/canwarden/internal/support/words"
)

// asyncTerminal speaks on a terminal without waiting for it, since a full pipe or a
// pressed Ctrl-S must not hold up detection.
type asyncTerminal struct {
	term    *terminal
	lines   chan func()
	skipped atomic.Int64
}

func newAsyncTerminal(term *terminal) *asyncTerminal {
	c := &asyncTerminal{term: term, lines: make(chan func(), 256)}
	go func() {
		for speak := range c.lines {
			speak()
			if skipped := c.skipped.Swap(0); skipped > 0 {
				term.warn(fmt.Sprintf("left out %s here because standard error was not being read", words.Count(skipped, "line")))
			}
		}
	}()
	return c
}

func (c *asyncTerminal) say(text string)  { c.queue(func() { c.term.say(words.Plain(text)) }) }
func (c *asyncTerminal) warn(text string) { c.queue(func() { c.term.warn(text) }) }

func (c *asyncTerminal) queue(speak func()) {
	select {
	case c.lines <- speak:
	default:
		c.skipped.Add(1)
	}
}

// flush waits, for a while, until all has been said.
func (c *asyncTerminal) flush() {
	said := make(chan struct{})
	c.queue(func() { close(said) })
	select {
	case <-said:
	case <-time.After(flushPatience):
	}
}
