// Package format is the contract between canlog and the log formats, which
// are the packages below it. canlog holds the table of them.
//
// A text format supplies a [Parser] of single lines. canlog deals with
// compression, encodings, blank lines, comments and unreadable lines, and
// recognises the format by trying each parser on the first lines. A binary
// format supplies its magic numbers and a [Decoder].
package format

import (
	"bufio"
	"bytes"
	"errors"
	"fmt"
	"io"
	"regexp"
	"time"

	"github.com/canwarden/canwarden/can"
)

// Format describes one layout of log.
type Format struct {
	// Name is what --to takes and inspect prints; Title is for people,
	// and is empty for a format that is only written.
	Name, Title string
	// Suffix picks the format for a file being written.
	Suffix string

	// NewParser starts on a text log. It returns no parser and no error if it
	// can see from head that the log has another format.
	NewParser func(head Head, opts Options) (Parser, error)
	// LastResort marks a text format that guesses. It is tried only on a log that no other format knows.
	LastResort bool

	// Magic lists the bytes that a binary log may start with, four or more.
	Magic      []string
	NewDecoder func(in Input) (Decoder, error)

	// NewEncoder is nil for a format that is only read.
	NewEncoder func(w io.Writer) Encoder
	// Labelled is set if the encoder writes labels.
	Labelled bool
}

// Label is what a data set says of a frame.
type Label uint8

// The labels.
const (
	Unlabelled Label = iota
	Normal
	Attack
)

// Record is a frame and what its log says about it. One Record is reused for a
// whole log, so a format sets each field that it ever sets, every time.
type Record struct {
	can.Frame
	Label Label
	// Attack names the attack of a frame labelled as one, where the log does.
	Attack string
	// Untimed marks a frame without a time stamp.
	Untimed bool
}

// Options settle what a log does not say about itself. Zero means "work it out".
type Options struct {
	// IDBase and DataBase are 10 or 16.
	IDBase, DataBase int
	TimeUnit         time.Duration
	// Pattern describes a home-made log, if there is one.
	Pattern *regexp.Regexp
	// Warn hears of a guess that the user should know about.
	Warn func(string)
}

// Head is the start of a text log.
type Head struct {
	Lines [][]byte
	// Partial is set while waiting would bring more lines, as on a live pipe.
	Partial bool
}

// Sample is how many frames of a live pipe show how their times are to be read.
const Sample = 24

var (
	// ErrNoFrame is a Parser's answer to a line that is in order but holds no
	// frame: a header, a status report, traffic of another kind of bus.
	ErrNoFrame = errors.New("no frame")
	// ErrNotCAN is wrapped by the error about a file that holds something else.
	ErrNotCAN = errors.New("not a CAN log")
	// ErrNeedMore is NewParser's answer to a partial head that is too short to judge.
	ErrNeedMore = errors.New("need more lines")
)

// Parser reads the lines of one log, in order, from the first.
type Parser interface {
	// Parse fills r from a line that is not empty. Any error but [ErrNoFrame]
	// says why the line is unreadable. It allocates nothing for a usual line.
	Parse(line []byte, r *Record) error
}

// Input is a binary log, from its first byte.
type Input struct {
	*bufio.Reader
	// Random gives the same bytes for a format that must jump about in them.
	// It is called at most once, and then in place of any Read.
	Random func() (*io.SectionReader, error)
}

// StartsWith reports whether magic comes next. It peeks no further than the bytes
// agree, so it never stalls a pipe.
func StartsWith(in *bufio.Reader, magic string) bool {
	for n := 1; n <= len(magic); n++ {
		if start, err := in.Peek(n); err != nil || start[n-1] != magic[n-1] {
			return false
		}
	}
	return true
}

// Decoder reads a binary log.
type Decoder interface {
	// Decode fills r with the next frame. It returns [io.EOF] at the end,
	// [io.ErrUnexpectedEOF] where the log is cut off, and an [Unreadable] for a
	// record that it has stepped over.
	Decode(r *Record) error
}

// Unreadable says what is wrong with one record of a binary log.
type Unreadable string

func (u Unreadable) Error() string { return string(u) }

// Cut is an [io.ErrUnexpectedEOF] that says where the readable part of a log ends.
type Cut string

func (c Cut) Error() string { return string(c) }
func (c Cut) Unwrap() error { return io.ErrUnexpectedEOF }

// MaxBlock is the largest block of a binary log, packed or unpacked. Writers
// use a few MiB at most.
const MaxBlock = 64 << 20

// RoomToInflate returns the size to grow a [bytes.Buffer] to before a block is
// read into it, since growing by steps takes twice the room. It doubts a claim
// that deflate could not achieve.
func RoomToInflate(claimed, packed int64) int {
	const bestRatio = 1032
	return int(max(0, min(claimed, MaxBlock, bestRatio*min(packed, MaxBlock)))) + bytes.MinRead
}

// CheckBlock refuses a block past [MaxBlock], before any memory is set aside for it.
func CheckBlock(size uint64, offset int64) error {
	if size > MaxBlock {
		return fmt.Errorf("the block at byte %d claims %d MiB, and the limit is %d MiB; the file is damaged", offset, size>>20, MaxBlock>>20)
	}
	return nil
}

// Encoder writes a log.
type Encoder interface {
	Encode(r *Record) error
	// Finish writes whatever ends the log.
	Finish() error
}

// Reheader is an Encoder whose header holds totals. Where the output can seek,
// the header is written again after Finish.
type Reheader interface {
	Header() []byte
}
