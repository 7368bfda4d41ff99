package canlog

import (
	"fmt"
	"time"

	"github.com/canwarden/canwarden/internal/source/format"
	"github.com/canwarden/canwarden/internal/source/format/pattern"
)

// Options adjust reading. The zero value suits nearly every log.
type Options struct {
	// Warn hears of what was wrong with a log that could still be read. It may be nil.
	Warn func(string)
	// Pattern reads a home-made text log. It is a regular expression with the
	// named groups id and data, and optionally time, bus, len and label. Messages
	// call it --pattern, as the canwarden command does.
	Pattern string
	// IDBase and DataBase are 10 or 16, and TimeUnit is what a time counts. They
	// are for a CSV or a Pattern whose numbers do not show it. Messages call them
	// --id-base, --data-base and --time-unit.
	IDBase, DataBase int
	TimeUnit         time.Duration
	// RequireTime makes it an error, rather than a warning, that a log has no
	// time stamps, or has ones that no CAN bus could have given: newest first, in no
	// order, or far too close together.
	RequireTime bool
}

// settings returns what the text formats need to know, with warnings muted.
func (o Options) settings() (settings format.Options, err error) {
	for _, base := range []int{o.IDBase, o.DataBase} {
		if base != 0 && base != 10 && base != 16 {
			return settings, fmt.Errorf("numbers are read in base 10 or 16, not %d", base)
		}
	}
	settings = format.Options{IDBase: o.IDBase, DataBase: o.DataBase, TimeUnit: max(o.TimeUnit, 0), Warn: func(string) {}}
	if o.Pattern != "" {
		settings.Pattern, err = pattern.Compile(o.Pattern)
	}
	return settings, err
}
