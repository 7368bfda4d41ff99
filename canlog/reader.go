package canlog

import (
	"bufio"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"slices"

	"github.com/canwarden/canwarden/can"
	"github.com/canwarden/canwarden/internal/source/format"
	"github.com/canwarden/canwarden/internal/source/format/archive"
	"github.com/canwarden/canwarden/internal/source/format/packing"
	"github.com/canwarden/canwarden/internal/source/format/sidecar"
	"github.com/canwarden/canwarden/internal/support/textfile"
	"github.com/canwarden/canwarden/internal/support/words"
)

// hopeless is how many unreadable lines end a log early, if they are most of it.
const hopeless = 10_000

// Reader reads the frames of one log, in the order of the file. It is not safe
// for concurrent use.
type Reader struct {
	record  format.Record
	decoder format.Decoder
	// text is the decoder of a text log, or nil.
	text    *textDecoder
	format  *format.Format
	name    string
	opts    Options
	closers []func() error
	sidecar *sidecar.Labels
	// live is set if the source is no file, so that a read may have to wait.
	live bool
	// member is the log's name within its source, if that is a zip archive.
	member string

	frames, skipped int
	firstSkipped    error
	clock           clockCheck
	strays          strays
	done            bool
	err             error
}

// Open opens the log at path, or standard input for "-". The metadata that ROAD
// and CrySyS keep beside a log labels its frames. The path may name a zip archive
// of one log, or lead through an archive, as "drives.zip/monday.log" does.
func Open(path string, opts Options) (*Reader, error) {
	if path == "-" {
		return NewReader(os.Stdin, "standard input", opts)
	}
	file, err := archive.Open(path)
	if err != nil {
		return nil, textfile.CannotRead(path, err)
	}
	_, member := archive.Split(path)
	r, err := newReader(file, path, opts, member == "" && isLive(file))
	if err != nil {
		_ = file.Close()
		return nil, err
	}
	r.closers = slices.Insert(r.closers, 0, file.Close)
	plain, _ := packing.CutSuffix(filepath.Join(path, r.member))
	if r.sidecar, err = sidecar.Find(plain); err != nil {
		r.warn(fmt.Sprintf("read without labels: %v", err))
	}
	return r, nil
}

// NewReader reads a log from source, which it does not close. name is for
// messages. On a live pipe it returns as soon as it knows the format.
func NewReader(source io.Reader, name string, opts Options) (*Reader, error) {
	return newReader(source, name, opts, isLive(source))
}

func newReader(source io.Reader, name string, opts Options, live bool) (*Reader, error) {
	if opts.Warn == nil {
		opts.Warn = func(string) {}
	}
	r := &Reader{name: name, opts: opts, live: live}
	if err := r.start(source); err != nil {
		_ = r.Close()
		return nil, r.explain(err)
	}
	return r, nil
}

func (r *Reader) start(source io.Reader) error {
	file := regularFile(source)
	in := bufio.NewReader(source)
	if format.StartsWith(in, archive.Magic) {
		log, err := r.unzip(file, in)
		if err != nil {
			return err
		}
		in, file, r.live = log, nil, false
	}
	unpacked, err := packing.Unpack(in)
	if err != nil {
		return err
	}
	if unpacked != nil {
		in, file, r.closers = bufio.NewReader(unpacked), nil, append(r.closers, unpacked.Close)
	}
	if r.format = binaryFormat(in); r.format != nil {
		random := func() (*io.SectionReader, error) { return r.randomAccess(r.format.Title, file, in) }
		r.decoder, err = r.format.NewDecoder(format.Input{Reader: in, Random: random})
		return err
	}
	r.format, r.text, err = r.recogniseText(in)
	r.decoder = r.text
	return err
}

// Next moves to the next frame, and reports false at the end or on an error.
// It steps over unreadable lines, and warns of them at the end.
func (r *Reader) Next() bool {
	for !r.done {
		r.record.Label, r.record.Attack = format.Unlabelled, ""
		if err := r.decoder.Decode(&r.record); err != nil {
			r.stumble(err)
			continue
		}
		r.frames++
		if isJump(r.record.Time, r.strays.last) {
			r.checkJump()
		}
		r.strays.last, r.strays.bus = r.record.Time, r.record.Bus
		if r.sidecar != nil {
			r.sidecar.Apply(&r.record)
		}
		if !r.clock.done {
			r.clock.observe(&r.record)
			if r.clock.isDue() {
				r.checkClock(false)
			}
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
		r.reportStrays()
		if !r.clock.done {
			r.checkClock(true)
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
		return textfile.CannotRead(r.name, err)
	}
	if errors.Is(err, io.ErrUnexpectedEOF) || errors.Is(err, io.EOF) {
		return fmt.Errorf("%s: the file is cut off before its first frame", r.name)
	}
	if errors.Is(err, format.ErrNotCAN) {
		return fmt.Errorf("%s: %w\n%s", r.name, err, formatList())
	}
	return fmt.Errorf("%s: %w", r.name, err)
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

// Format returns the name of the log's format, such as "asc". A log in the
// format "syncan" holds signal values instead of payloads. Each payload is then
// made of 16-bit little-endian fields, one a signal, in which 65535 stands for 1.
func (r *Reader) Format() string { return r.format.Name }

// Skipped counts the unreadable lines or records so far.
func (r *Reader) Skipped() int { return r.skipped }

// Timed reports whether the log has time stamps. Without them every Time is 0.
func (r *Reader) Timed() bool { return r.text == nil || !r.text.untimed }

// Close releases what the reader holds. The source of [NewReader] stays open.
func (r *Reader) Close() error {
	var err error
	for _, release := range slices.Backward(r.closers) {
		err = errors.Join(err, release())
	}
	r.closers, r.done = nil, true
	return err
}
