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
	"github.com/canwarden/canwarden/internal/atomicfile"
	"github.com/canwarden/canwarden/internal/format"
	"github.com/canwarden/canwarden/internal/words"
)

// Writer writes a log. The formats "csv" and "candump-labelled" keep labels.
type Writer struct {
	name       string
	encoder    format.Encoder
	buffer     *bufio.Writer
	compressor io.WriteCloser
	file       *atomicfile.File
	record     format.Record
	attack     string
	labelled   bool
	closed     bool
}

// Create starts a log that replaces path at Close, and not before; "-" is
// standard output. An empty formatName follows the suffix of path, and a
// further .gz, .zst or .xz compresses. Defer Discard after it.
func Create(path, formatName string) (*Writer, error) {
	if path == "-" {
		w, err := NewWriter(os.Stdout, formatName)
		if err == nil {
			w.name = "standard output"
		}
		return w, err
	}
	stem, packing := cutCompression(path)
	if packing != nil && packing.writer == nil {
		return nil, fmt.Errorf("cannot write %s: compress with .gz, .zst or .xz instead", path)
	}
	f, err := writable(formatName, stem)
	if err != nil {
		return nil, fmt.Errorf("cannot write %s: %w", path, err)
	}
	w := &Writer{name: path}
	if w.file, err = atomicfile.Create(path); err != nil {
		return nil, err
	}
	if packing == nil {
		return w.start(w.file, f), nil
	}
	if w.compressor, err = packing.writer(w.file); err != nil {
		w.Discard()
		return nil, w.explain(err)
	}
	return w.start(w.compressor, f), nil
}

// NewWriter writes a log to out, which it does not close. An empty formatName means "candump".
func NewWriter(out io.Writer, formatName string) (*Writer, error) {
	f, err := writable(cmp.Or(formatName, "candump"), "")
	if err != nil {
		return nil, err
	}
	return (&Writer{name: "the log"}).start(out, f), nil
}

func (w *Writer) start(out io.Writer, f *format.Format) *Writer {
	w.buffer = bufio.NewWriterSize(out, 64<<10)
	w.encoder, w.labelled = f.NewEncoder(w.buffer), f.Labelled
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

// Write adds a frame.
func (w *Writer) Write(f *can.Frame, label Label) error {
	r := &w.record
	r.Frame, r.Label, r.Attack = *f, format.Label(label), ""
	if label == Attack {
		r.Attack = w.attack
	}
	r.Bus = cmp.Or(r.Bus, format.DefaultBus)
	if r.Len = min(r.Len, can.MaxLen); r.Len > format.ClassicLen && r.IsData() {
		r.Flags |= can.FD
	}
	return w.explain(w.encoder.Encode(r))
}

// KeepsLabels reports whether the format has a place for labels.
func (w *Writer) KeepsLabels() bool { return w.labelled }

// NameAttack names the attack of the frames that are labelled [Attack] from now on.
func (w *Writer) NameAttack(name string) { w.attack = name }

// Close ends the log and puts its file in place.
func (w *Writer) Close() error {
	if w.closed {
		return nil
	}
	defer w.Discard()
	if err := w.finish(); err != nil || w.file == nil {
		return w.explain(err)
	}
	return w.file.Commit()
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
