package decode

import (
	"context"
	"errors"
	"io"

	"github.com/canwarden/canwarden/canlog"
	"github.com/canwarden/canwarden/internal/vehicle/database"
	"github.com/canwarden/canwarden/internal/vehicle/signal/dbc"
)

// Formats has the formats that [Log] takes, by name.
func Formats() map[string]string { return map[string]string{Text: Text, JSON: JSON, CSV: CSV} }

// Log decodes one log with one DBC.
func Log(ctx context.Context, out io.Writer, log *canlog.Reader, db *dbc.Database, opts Options) (Totals, error) {
	writer := newLineWriter(out, Layout{Format: opts.Format})
	totals, err := Into(ctx, writer, log, database.Of(db), opts)
	return totals, errors.Join(err, writer.Close())
}
