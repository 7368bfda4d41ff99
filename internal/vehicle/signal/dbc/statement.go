package dbc

import (
	"iter"
	"strings"
	"unicode"
	"unicode/utf8"
)

// token is a word, a punctuation mark or a quoted text.
type token struct {
	text   string
	quoted bool
}

// statement is a keyword and what follows it, up to a semicolon or the next
// line that begins with a keyword: semicolons are often missing.
type statement struct {
	keyword string
	tokens  []token
	line    int
	// unclosed tells that a quoted text had no end, and was cut at that of its line.
	unclosed bool
}

const (
	punctuation = ":|@()[],;"
	// maxTokens bounds a statement's memory. It leaves room for a label on each value of 16 bits.
	maxTokens = 1 << 18
)

// statements splits a file whose lines end in LF.
func statements(text string) iter.Seq[*statement] {
	return func(yield func(*statement) bool) {
		var current statement
		line, fresh := 1, true // fresh: a statement may begin here
		for text != "" {
			r, size := utf8.DecodeRuneInString(text)
			var t token
			switch {
			case r == '\n':
				line, fresh, text = line+1, true, text[1:]
				continue
			case isBlank(r):
				text = text[size:]
				continue
			case strings.HasPrefix(text, "//"):
				text = text[lineEnd(text):]
				continue
			case r == ';':
				fresh, text = true, text[1:]
				continue
			case r == '"':
				var closed bool
				t.text, text, closed = quoted(text[1:])
				t.quoted, current.unclosed = true, current.unclosed || !closed
				line += strings.Count(t.text, "\n")
			case strings.ContainsRune(punctuation, r):
				t.text, text = text[:1], text[1:]
			default:
				t.text, text = word(text)
			}
			if fresh && isKeyword(t) {
				if !yield(&current) {
					return
				}
				current = statement{keyword: strings.ToUpper(t.text), tokens: current.tokens[:0], line: line}
			} else if len(current.tokens) < maxTokens {
				current.tokens = append(current.tokens, t)
			}
			fresh = false
		}
		yield(&current)
	}
}

func isBlank(r rune) bool { return r <= ' ' || unicode.IsSpace(r) || r == '\uFEFF' || r == '\u200B' }

// isKeyword knows a keyword by its closing underscore, so that those of other tools end a statement too.
func isKeyword(t token) bool {
	return !t.quoted && (strings.HasSuffix(t.text, "_") || t.text == "VERSION")
}

func lineEnd(text string) int {
	if end := strings.IndexByte(text, '\n'); end >= 0 {
		return end
	}
	return len(text)
}

func word(text string) (word, rest string) {
	end := strings.IndexFunc(text, func(r rune) bool { return isBlank(r) || r == '"' || strings.ContainsRune(punctuation, r) })
	if end < 0 {
		end = len(text)
	}
	return text[:end], text[end:]
}

// quoted reads a text from just after its opening quote. It may run over several
// lines if it then ends a line; otherwise the quote that seems to close it opens
// another statement's text, and this one was never closed.
func quoted(text string) (content, rest string, closed bool) {
	inner := false // within a pair of escaped quotes
	for at := 0; ; at++ {
		next := strings.IndexByte(text[at:], '"')
		if next < 0 {
			break
		}
		at += next
		after := strings.TrimLeft(text[at+1:], " \t")
		ends := after == "" || after[0] == '\n' || after[0] == ';'
		// A backslash before the last quote is a Windows path's, or half a Chinese character.
		if at > 0 && text[at-1] == '\\' && (!strings.HasPrefix(after, ";") || inner && strings.Contains(after[:lineEnd(after)], `"`)) {
			inner = !inner
			continue
		}
		if !ends && strings.Contains(text[:at], "\n") {
			break
		}
		return strings.ReplaceAll(text[:at], `\"`, `"`), text[at+1:], true
	}
	end := lineEnd(text)
	return text[:end], text[end:], false
}
