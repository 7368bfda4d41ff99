package decode

import (
	"errors"
	"io"
	"time"
)

// Writer writes values in one format.
type Writer interface {
	write(r *record) error
	// flush passes on what is written so far, if the format allows.
	flush() error
	// Close ends the output. What came before an error in a log is still written.
	Close() error
}

// The formats.
const (
	Text    = "text"
	JSON    = "json"
	CSV     = "csv"
	Parquet = "parquet"
)

// Layout chooses the shape of the output.
type Layout struct {
	Format string
	// Every, unless it is 0, asks for a column for each signal and a row at that interval.
	Every time.Duration
	// NameLogs adds the log's name to each line or row.
	NameLogs bool
}

// Check refuses a layout that cannot be written.
func (l Layout) Check() error {
	switch {
	case l.Every == 0:
		return nil
	case l.Every < time.Millisecond || l.Every > time.Hour:
		return errors.New("--every takes 1ms to 1h")
	case l.Format != CSV && l.Format != Parquet:
		return errors.New("--every makes a table, so it needs --format csv or parquet")
	}
	return nil
}

// NewWriter returns the writer of a layout that has passed Check.
func NewWriter(out io.Writer, l Layout) (Writer, error) {
	switch {
	case l.Every > 0:
		return newResampler(out, l)
	case l.Format == Parquet:
		return newLongParquet(out, l.NameLogs), nil
	}
	return newLineWriter(out, l), nil
}
