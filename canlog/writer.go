package canlog

import (
	"bufio"
	"cmp"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"strings"

	"github.com/canwarden/canwarden/can"
	"github.com/canwarden/canwarden/internal/source/format"
	"github.com/canwarden/canwarden/internal/source/format/packing"
	"github.com/canwarden/canwarden/internal/support/atomicfile"
	"github.com/canwarden/canwarden/internal/support/words"
)

// WriteOptions adjust writing. The zero value suits nearly every log.
type WriteOptions struct {
	// Format is one of [WritableFormats]. Left empty, it follows the suffix of
	// the path, and is "candump" where there is no path.
	Format string
	// Warn hears at Close of what the format had no place for. It may be nil.
	Warn func(string)
}

// Writer writes a log. It is not safe for concurrent use.
type Writer struct {
	name       string
	warn       func(string)
	format     *format.Format
	encoder    format.Encoder
	buffer     *bufio.Writer
	compressor io.WriteCloser
	file       *atomicfile.File
	record     format.Record
	// attacks counts the frames with that label, and leftOut the error frames that had no place.
	attacks, leftOut int
	closed           bool
}

// Create starts a log that replaces path at Close, and not before; "-" is
// standard output. A further suffix .gz, .zst or .xz compresses. Defer
// [Writer.Discard] after it.
func Create(path string, opts WriteOptions) (*Writer, error) {
	if path == "-" {
		w, err := NewWriter(os.Stdout, opts)
		if err == nil {
			w.name = "standard output"
		}
		return w, err
	}
	stem, compression := packing.CutSuffix(path)
	if compression != nil && compression.NewWriter == nil {
		return nil, fmt.Errorf("cannot write %s: compress with .gz, .zst or .xz instead", path)
	}
	f, err := writable(opts.Format, stem)
	if err != nil {
		return nil, fmt.Errorf("cannot write %s: %w", path, err)
	}
	w := &Writer{name: path, warn: opts.Warn, format: f}
	if w.file, err = atomicfile.Create(path); err != nil {
		return nil, err
	}
	if compression == nil {
		return w.start(w.file), nil
	}
	if w.compressor, err = compression.NewWriter(w.file); err != nil {
		w.Discard()
		return nil, w.explain(err)
	}
	return w.start(w.compressor), nil
}

// NewWriter writes a log to out, which it does not close. The log is whole only after [Writer.Close].
func NewWriter(out io.Writer, opts WriteOptions) (*Writer, error) {
	f, err := writable(cmp.Or(opts.Format, "candump"), "")
	if err != nil {
		return nil, err
	}
	return (&Writer{name: "the log", warn: opts.Warn, format: f}).start(out), nil
}

func (w *Writer) start(out io.Writer) *Writer {
	w.buffer = bufio.NewWriterSize(out, 64<<10)
	w.encoder = w.format.NewEncoder(w.buffer)
	return w
}

func writable(name, path string) (*format.Format, error) {
	var choices []string
	for _, f := range formats {
		if f.NewEncoder == nil {
			continue
		}
		if strings.EqualFold(name, f.Name) || name == "" && f.Suffix != "" && strings.EqualFold(filepath.Ext(path), f.Suffix) {
			return f, nil
		}
		choices = append(choices, strings.TrimSuffix(f.Name+" ("+f.Suffix+")", " ()"))
	}
	list := words.List(choices, len(choices))
	if name == "" {
		return nil, fmt.Errorf("its suffix names no format; those that can be written are %s", list)
	}
	return nil, fmt.Errorf("%q is not a format that can be written; those are %s", name, list)
}

// Write adds a frame. One without a bus goes on "can0".
func (w *Writer) Write(f *can.Frame) error { return w.WriteLabelled(f, Unlabelled, "") }

// WriteLabelled adds a frame with its label and, for an [Attack], that attack's
// name, which may be empty. The format "csv" keeps both, and "candump-labelled" the label.
func (w *Writer) WriteLabelled(f *can.Frame, label Label, attackName string) error {
	if w.closed {
		return w.explain(fs.ErrClosed)
	}
	r := &w.record
	r.Frame, r.Label, r.Attack = *f, format.Label(label), ""
	if label == Attack {
		r.Attack = attackName
		w.attacks++
	}
	r.Bus = cmp.Or(r.Bus, format.DefaultBus)
	if r.Len = min(r.Len, can.MaxLen); r.Len > format.ClassicLen && r.IsData() {
		r.Flags |= can.FD
	}
	err := w.encoder.Encode(r)
	if err != nil && errors.Is(err, format.ErrNoPlace) {
		w.leftOut++
		return nil
	}
	return w.explain(err)
}

// Close ends the log and puts its file in place. Closing again does nothing.
func (w *Writer) Close() error {
	if w.closed {
		return nil
	}
	defer w.Discard()
	err := w.explain(w.finish())
	if err == nil && w.file != nil {
		err = w.file.Commit()
	}
	if err == nil && w.warn != nil {
		w.warnOfLosses()
	}
	return err
}

func (w *Writer) warnOfLosses() {
	if w.attacks > 0 && !w.format.Labelled {
		w.warn(fmt.Sprintf("%s: the labels of %s are lost; a .csv keeps them", w.name, words.Count(w.attacks, "attack frame")))
	}
	if w.leftOut > 0 {
		w.warn(fmt.Sprintf("%s: left out %s about the adapter itself; a .log keeps them", w.name, words.Count(w.leftOut, "error frame")))
	}
}

func (w *Writer) finish() error {
	if err := cmp.Or(w.encoder.Finish(), w.buffer.Flush()); err != nil {
		return err
	}
	if w.compressor != nil {
		return w.compressor.Close()
	}
	if totals, ok := w.encoder.(format.Reheader); ok && w.file != nil && regularFile(w.file.File) != nil {
		_, err := w.file.WriteAt(totals.Header(), 0)
		return err
	}
	return nil
}

// Discard drops a file that has not been closed, and leaves its path as it was.
// After Close it does nothing.
func (w *Writer) Discard() {
	w.closed = true
	if w.file != nil {
		w.file.Discard()
	}
}

func (w *Writer) explain(err error) error {
	if err == nil {
		return nil
	}
	if failed, ok := errors.AsType[*fs.PathError](err); ok {
		err = failed.Err
	}
	return fmt.Errorf("cannot write %s: %w", w.name, err)
}
