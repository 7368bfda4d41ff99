package dbc

import (
	"fmt"
	"math"
	"strconv"
	"strings"
)

// cursor takes a statement's tokens in turn. After the first that is not what
// was asked for it gives zeros, and err says what was wrong.
type cursor struct {
	tokens []token
	err    error
}

func (c *cursor) more() bool { return c.err == nil && len(c.tokens) > 0 }

// at reports whether the next token is the given word or mark.
func (c *cursor) at(text string) bool {
	return c.more() && !c.tokens[0].quoted && strings.EqualFold(c.tokens[0].text, text)
}

func (c *cursor) atText() bool { return c.more() && c.tokens[0].quoted }

// skip takes the next token if it is the given word or mark.
func (c *cursor) skip(text string) bool {
	found := c.at(text)
	if found {
		c.tokens = c.tokens[1:]
	}
	return found
}

// take returns the next token if ok accepts it.
func (c *cursor) take(what string, ok func(token) bool) string {
	switch {
	case c.err != nil:
	case len(c.tokens) == 0:
		c.err = fmt.Errorf("it ends where %s should be", what)
	case !ok(c.tokens[0]):
		c.err = fmt.Errorf("%.40q stands where %s should be", c.tokens[0].text, what)
	default:
		text := c.tokens[0].text
		c.tokens = c.tokens[1:]
		return text
	}
	return ""
}

func (c *cursor) mark(mark string) {
	if !c.skip(mark) {
		c.take(strconv.Quote(mark), func(token) bool { return false })
	}
}

func (c *cursor) word(what string) string {
	return c.take(what, func(t token) bool { return !t.quoted && !strings.Contains(punctuation, t.text) })
}

func (c *cursor) text(what string) string {
	return c.take(what, func(t token) bool { return t.quoted })
}

// value returns a word or a quoted text.
func (c *cursor) value() string { return c.take("a value", func(token) bool { return true }) }

func (c *cursor) integer(what string, low, high int64) (n int64) {
	c.take(what, func(t token) (ok bool) {
		n, ok = parseInteger(t.text)
		return ok && !t.quoted && low <= n && n <= high
	})
	return n
}

func (c *cursor) number(what string) (x float64) {
	c.take(what, func(t token) bool {
		var err error
		x, err = strconv.ParseFloat(t.text, 64)
		return err == nil && !math.IsInf(x, 0) && !math.IsNaN(x)
	})
	return x
}

// parseInteger also takes hex, "3.0", and 64 bits without a sign.
func parseInteger(text string) (int64, bool) {
	digits, base := strings.TrimSuffix(text, ".0"), 10
	if hex, found := strings.CutPrefix(strings.ToLower(digits), "0x"); found {
		digits, base = hex, 16
	}
	if n, err := strconv.ParseInt(digits, base, 64); err == nil {
		return n, true
	}
	n, err := strconv.ParseUint(digits, base, 64)
	return int64(n), err == nil
}
