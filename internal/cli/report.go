package cli

import (
	"errors"
	"fmt"
	"io"
	"os"
	"os/signal"
	"path/filepath"
	"strings"
	"syscall"

	"github.com/spf13/cobra"

	"github.com/canwarden/canwarden/internal/support/atomicfile"
	"github.com/canwarden/canwarden/internal/support/words"
)

// reportFlag names the file of an HTML report.
type reportFlag struct {
	path string
	file *atomicfile.File
}

func (f *reportFlag) register(cmd *cobra.Command, what string) {
	cmd.Flags().StringVar(&f.path, "report", "", "also write "+what+" to this HTML `file`")
	_ = cmd.MarkFlagFilename("report", "html")
}

func (f *reportFlag) wanted() bool { return f.path != "" }

// open finds out whether the report can be written, before the slow part begins. Defer discard after it.
func (f *reportFlag) open(term *terminal, inputs ...string) (err error) {
	if !f.wanted() {
		return nil
	}
	if f.path == "-" {
		return errors.New("--report needs a file, since standard output has the results")
	}
	if err := refuseOverwrite(f.path, inputs); err != nil {
		return err
	}
	// In "detect --report *.log", a forgotten name would cost the first log.
	suffix := strings.ToLower(filepath.Ext(f.path))
	if old, err := os.Stat(f.path); err == nil && old.Mode().IsRegular() && old.Size() > 0 && suffix != ".html" && suffix != ".htm" {
		return fmt.Errorf("--report would replace %s, which is not named as a report is; give a name that ends in .html", f.path)
	}
	signal.Ignore(syscall.SIGPIPE)
	term.out = patientWriter{term.out}
	f.file, err = atomicfile.Create(f.path)
	return err
}

// patientWriter goes on when its reader has left, so that "| head" does not cost the report.
type patientWriter struct{ io.Writer }

func (w patientWriter) Write(text []byte) (int, error) {
	n, err := w.Writer.Write(text)
	if errors.Is(err, syscall.EPIPE) {
		return len(text), nil
	}
	return n, err
}

func (f *reportFlag) discard() {
	if f.file != nil {
		f.file.Discard()
	}
}

// save writes the report, if one is wanted, and says where it is.
func (f *reportFlag) save(term *terminal, write func(io.Writer) error) (err error) {
	if f.file == nil {
		return nil
	}
	if err = f.commit(write); err == nil {
		term.say("wrote " + words.Plain(f.path))
	}
	return err
}

func (f *reportFlag) commit(write func(io.Writer) error) error {
	if err := write(f.file); err != nil {
		if failed, ok := errors.AsType[*os.PathError](err); ok {
			err = failed.Err // its path is a temporary one
		}
		return fmt.Errorf("cannot write %s: %w", f.path, err)
	}
	return f.file.Commit()
}
