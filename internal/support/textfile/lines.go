package textfile

import (
	"bufio"
	"bytes"
	"io"
)

// MaxLine is the longest line, in bytes. The rest of a longer one is dropped.
const MaxLine = 128 << 10

// Lines splits a stream into lines in constant memory. It never waits for more
// input than the next line needs, so it suits a live pipe.
type Lines struct {
	source io.Reader
	buffer []byte
	// buffer[start:end] is read but not yet returned.
	start, end int
	err        error
	number     int
	// afterCR is set when the last read ended in CR, whose LF may be yet to come.
	afterCR  bool
	overlong bool
	unended  bool
}

// NewLines reads lines from r. They are UTF-8 or a single-byte encoding: see [String].
func NewLines(r *bufio.Reader) *Lines {
	return &Lines{source: narrow(r), buffer: make([]byte, MaxLine)}
}

// Next returns the next line without its end. It is valid until the next call.
func (l *Lines) Next() (line []byte, ok bool) {
	for {
		rest := l.buffer[l.start:l.end]
		if n := bytes.IndexByte(rest, '\n'); n >= 0 {
			l.start += n + 1
			if l.overlong {
				l.overlong = false
				continue
			}
			l.number++
			return trimCR(rest[:n]), true
		}
		full := len(rest) == len(l.buffer)
		switch {
		case l.overlong:
			l.start = l.end
		case full || l.err != nil && len(rest) > 0:
			l.start, l.overlong, l.unended = l.end, full, !full
			l.number++
			return rest, true
		}
		if l.err != nil {
			return nil, false
		}
		l.fill()
	}
}

// Peek reads once more and returns all the whole lines that Next has yet to
// return. full reports that another Peek would bring no more.
func (l *Lines) Peek() (lines [][]byte, full bool) {
	if l.err == nil && l.end-l.start < len(l.buffer) {
		l.fill()
	}
	for line := range bytes.Lines(l.buffer[l.start:l.end]) {
		if line, ended := bytes.CutSuffix(line, []byte("\n")); ended || l.err != nil || len(line) == MaxLine {
			lines = append(lines, trimCR(line))
		}
	}
	return lines, l.err != nil || l.end-l.start == len(l.buffer)
}

// HasLine reports whether Next can return a line without reading.
func (l *Lines) HasLine() bool {
	return l.err != nil || bytes.IndexByte(l.buffer[l.start:l.end], '\n') >= 0
}

// Number counts the lines returned so far.
func (l *Lines) Number() int { return l.number }

// Unended reports whether the input stopped inside the line last returned.
func (l *Lines) Unended() bool { return l.unended }

// Err returns what ended the input, which may be [io.EOF], or nil before its end.
func (l *Lines) Err() error { return l.err }

// fill reads once, and turns each CR that stands alone into LF.
func (l *Lines) fill() {
	l.end = copy(l.buffer, l.buffer[l.start:l.end])
	l.start = 0
	var n int
	if n, l.err = l.source.Read(l.buffer[l.end:]); n == 0 {
		return
	}
	fresh := l.buffer[l.end : l.end+n]
	if l.afterCR && fresh[0] == '\n' {
		fresh = fresh[:copy(fresh, fresh[1:])]
	}
	l.end += len(fresh)
	l.afterCR = bytes.HasSuffix(fresh, []byte("\r"))
	for {
		at := bytes.IndexByte(fresh, '\r')
		if at < 0 {
			return
		}
		if at+1 == len(fresh) || fresh[at+1] != '\n' {
			fresh[at] = '\n'
		}
		fresh = fresh[at+1:]
	}
}

func trimCR(line []byte) []byte {
	if n := len(line); n > 0 && line[n-1] == '\r' {
		return line[:n-1]
	}
	return line
}
