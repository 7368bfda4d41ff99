// Package canlog reads and writes CAN logs. A reader tells the format and the
// compression from the content, and works in constant memory:
//
//	log, err := canlog.Open("drive.asc", canlog.Options{})
//	if err != nil { … }
//	defer log.Close()
//	for log.Next() {
//		fmt.Println(log.Frame().ID)
//	}
//	err = log.Err()
//
// Every error and warning starts with the name of the log.
package canlog

import (
	"bufio"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"slices"

	"github.com/canwarden/canwarden/can"
	"github.com/canwarden/canwarden/internal/format"
	"github.com/canwarden/canwarden/internal/format/sidecar"
	"github.com/canwarden/canwarden/internal/words"
)

// Label is a data set's verdict on a frame.
type Label uint8

const (
	// Unlabelled is every frame of an ordinary log.
	Unlabelled = Label(format.Unlabelled)
	// Normal marks the vehicle's own traffic.
	Normal = Label(format.Normal)
	// Attack marks a frame that an attacker injected or altered.
	Attack = Label(format.Attack)
)

// Interval is a stretch of attack, as the metadata beside a data set's log gives it.
type Interval struct {
	Name string
	// Start and End are on the clock of the frames, and both are inside.
	Start, End int64
	// IDs are the targets. An attack on no ID in particular has none.
	IDs []can.ID
}

// hopeless is how many unreadable lines end a log early, if they are most of it.
const hopeless = 10_000

// Reader reads the frames of one log, in the order of the file.
type Reader struct {
	record  format.Record
	decoder format.Decoder
	format  *format.Format
	name    string
	opts    Options
	closers []func() error
	sidecar *sidecar.Labels

	frames, skipped int
	firstSkipped    error
	order           order
	done            bool
	err             error
}

// Open opens the log at path, or standard input for "-". The metadata that ROAD
// and CrySyS keep beside a log labels its frames.
func Open(path string, opts Options) (*Reader, error) {
	if path == "-" {
		return NewReader(os.Stdin, "standard input", opts)
	}
	file, err := os.Open(path)
	if err != nil {
		return nil, cannotRead(path, err)
	}
	r, err := NewReader(file, path, opts)
	if err != nil {
		_ = file.Close()
		return nil, err
	}
	r.closers = slices.Insert(r.closers, 0, file.Close)
	plain, _ := cutCompression(path)
	if r.sidecar, err = sidecar.Find(plain); err != nil {
		r.warn(fmt.Sprintf("read without labels: %v", err))
	}
	return r, nil
}

// NewReader reads a log from source, which it does not close. name is for
// messages. On a live pipe it returns as soon as it knows the format.
func NewReader(source io.Reader, name string, opts Options) (*Reader, error) {
	if opts.Warn == nil {
		opts.Warn = func(string) {}
	}
	r := &Reader{name: name, opts: opts}
	if err := r.start(source); err != nil {
		_ = r.Close()
		return nil, r.explain(err)
	}
	return r, nil
}

func (r *Reader) start(source io.Reader) error {
	file := regularFile(source)
	in, live := bufio.NewReader(source), file == nil
	plain, err := r.decompress(in)
	if err != nil {
		return err
	}
	if plain != in {
		file = nil
	}
	if r.format = binaryFormat(plain); r.format != nil {
		random := func() (*io.SectionReader, error) { return r.randomAccess(file, plain) }
		r.decoder, err = r.format.NewDecoder(format.Input{Reader: plain, Random: random})
		return err
	}
	r.format, r.decoder, err = r.recogniseText(plain, live)
	return err
}

// Next moves to the next frame, and reports false at the end or on an error.
// It steps over unreadable lines, and warns of them at the end.
func (r *Reader) Next() bool {
	for !r.done {
		r.record.Label, r.record.Attack = format.Unlabelled, ""
		err := r.decoder.Decode(&r.record)
		if err != nil {
			r.stumble(err)
			continue
		}
		r.frames++
		if r.sidecar != nil {
			r.sidecar.Apply(&r.record)
		}
		if !r.order.settled {
			r.order.observe(&r.record)
			r.judgeOrder(false)
		}
		return !r.done
	}
	return false
}

// stumble deals with anything that the decoder returns in place of a frame.
func (r *Reader) stumble(err error) {
	if _, ok := errors.AsType[format.Unreadable](err); ok {
		if r.skipped++; r.skipped == 1 {
			r.firstSkipped = err
		}
		if r.skipped < hopeless || r.skipped <= r.frames {
			return
		}
		err = io.EOF
	}
	cut := errors.Is(err, io.ErrUnexpectedEOF)
	switch {
	case !cut && !errors.Is(err, io.EOF), cut && r.frames == 0:
		r.fail(err)
	case r.skipped > r.frames:
		r.fail(fmt.Errorf("mostly unreadable as %s: %s against %s; the first is %w",
			r.format.Title, r.skippedCount(), words.Count(r.frames, "frame"), r.firstSkipped))
	case r.frames == 0:
		r.fail(fmt.Errorf("this %s holds no CAN frames", r.format.Title))
	default:
		if r.skipped > 0 {
			r.warn(fmt.Sprintf("skipped %s; the first is %v", r.skippedCount(), r.firstSkipped))
		}
		if cut {
			r.warn(fmt.Sprintf("%s; read the %s before the cut", cutText(err), words.Count(r.frames, "frame")))
		}
		r.done = true
		if !r.order.settled {
			r.judgeOrder(true)
		}
	}
}

func (r *Reader) skippedCount() string {
	if r.format.NewDecoder != nil {
		return words.Count(r.skipped, "unreadable record")
	}
	return words.Count(r.skipped, "unreadable line")
}

func cutText(err error) string {
	if cut, ok := errors.AsType[format.Cut](err); ok {
		return string(cut)
	}
	return "the file is cut off"
}

func (r *Reader) warn(text string) { r.opts.Warn(r.name + ": " + text) }

func (r *Reader) fail(err error) { r.done, r.err = true, r.explain(err) }

func (r *Reader) explain(err error) error {
	if failed, ok := errors.AsType[*fs.PathError](err); ok && failed.Op == "read" {
		return cannotRead(r.name, err)
	}
	if errors.Is(err, io.ErrUnexpectedEOF) || errors.Is(err, io.EOF) {
		return fmt.Errorf("%s: the file is cut off before its first frame", r.name)
	}
	if errors.Is(err, format.ErrNotCAN) {
		return fmt.Errorf("%s: %w\n%s", r.name, err, formatList())
	}
	return fmt.Errorf("%s: %w", r.name, err)
}

func cannotRead(name string, err error) error {
	if failed, ok := errors.AsType[*fs.PathError](err); ok {
		err = failed.Err
	}
	return fmt.Errorf("%s: cannot read it: %w", name, err)
}

// Frame returns the current frame, which the next call of Next overwrites.
func (r *Reader) Frame() *can.Frame { return &r.record.Frame }

// Label returns the current frame's label.
func (r *Reader) Label() Label { return Label(r.record.Label) }

// AttackName names the attack that the current frame belongs to, if the log does.
func (r *Reader) AttackName() string { return r.record.Attack }

// Intervals returns the attacks that a ROAD or CrySyS log's metadata lists,
// once Next has been called.
func (r *Reader) Intervals() []Interval {
	if r.sidecar == nil {
		return nil
	}
	var intervals []Interval
	for _, interval := range r.sidecar.Intervals() {
		intervals = append(intervals, Interval(interval))
	}
	return intervals
}

// Err returns what made Next stop, or nil at the end of a log that could be
// read. A log without frames, or with more unreadable lines than frames, could not.
func (r *Reader) Err() error { return r.err }

// Format returns the name of the log's format, such as "asc".
func (r *Reader) Format() string { return r.format.Name }

// Skipped counts the unreadable lines or records so far.
func (r *Reader) Skipped() int { return r.skipped }

// Timed reports whether the log has time stamps. Without them every Time is 0.
func (r *Reader) Timed() bool {
	text, ok := r.decoder.(*textDecoder)
	return !ok || !text.untimed
}

// Synthetic reports whether the log holds signal values instead of payloads, as
// SynCAN does. Each payload is then made of 16-bit little-endian fields, one a
// signal, in which 65535 stands for 1.
func (r *Reader) Synthetic() bool {
	text, ok := r.decoder.(*textDecoder)
	return ok && text.synthetic
}

// Close releases the file.
func (r *Reader) Close() error {
	var err error
	for _, release := range slices.Backward(r.closers) {
		err = errors.Join(err, release())
	}
	r.closers, r.done = nil, true
	return err
}
