// Package decode writes the physical values that a DBC finds in a log's frames.
package decode

import (
	"bufio"
	"context"
	"io"
	"math"
	"strconv"

	"github.com/canwarden/canwarden/can"
	"github.com/canwarden/canwarden/canlog"
	"github.com/canwarden/canwarden/internal/vehicle/signal"
	"github.com/canwarden/canwarden/internal/vehicle/signal/dbc"
)

// Totals tells what became of the data frames.
type Totals struct {
	Decoded int
	// Unknown counts the frames that the DBC has no message for, and Short those
	// with fewer bytes than their message.
	Unknown, Short int
}

// Options choose what to write, and how.
type Options struct {
	Format Format
	// Keep sees every frame, in order, and tells whether to decode it.
	Keep func(f *can.Frame) bool
	// Prompt passes on each frame at once, for a log that is a live pipe.
	Prompt bool
}

// Log decodes all of a log. What came before an error is still written.
func Log(ctx context.Context, out io.Writer, log *canlog.Reader, db *dbc.Database, opts Options) (totals Totals, err error) {
	buffer := bufio.NewWriterSize(out, 64<<10)
	layouts := map[*dbc.Message]*layout{}
	for frames := 0; err == nil && log.Next(); frames++ {
		if frames%1024 == 0 || opts.Prompt {
			err = ctx.Err()
		}
		f := log.Frame()
		if !opts.Keep(f) || !f.IsData() || err != nil {
			continue
		}
		m := db.Lookup(f.ID)
		if m == nil {
			totals.Unknown++
			continue
		}
		if layouts[m] == nil {
			layouts[m] = newLayout(m, opts.Format.escape)
		}
		line := buffer.AvailableBuffer()
		if totals.Decoded++; totals.Decoded == 1 {
			line = append(line, opts.Format.header...)
		}
		if int(f.Len) < m.Length {
			totals.Short++
		}
		if _, err = buffer.Write(opts.Format.append(line, f, layouts[m])); err == nil && opts.Prompt {
			err = buffer.Flush()
		}
	}
	if flushErr := buffer.Flush(); err == nil {
		err = flushErr
	}
	if err == nil {
		err = log.Err()
	}
	return totals, err
}

// layout is a message whose texts are escaped for one format.
type layout struct {
	name    string
	signals []signal.Signal
	escape  func(string) string
	// bus is the latest frame's, plain and escaped.
	bus [2]string
}

func newLayout(m *dbc.Message, escape func(string) string) *layout {
	l := &layout{name: escape(m.Name), escape: escape, bus: [2]string{"", escape("")}}
	for _, s := range m.Signals {
		s.Name, s.Unit = escape(s.Name), escape(s.Unit)
		l.signals = append(l.signals, s)
	}
	return l
}

func (l *layout) busOf(f *can.Frame) string {
	if l.bus[0] != f.Bus {
		l.bus = [2]string{f.Bus, l.escape(f.Bus)}
	}
	return l.bus[1]
}

func (l *layout) label(s *signal.Signal, data []byte) string {
	if label := s.Labels[s.Int(data)]; label != "" && !s.Float {
		return l.escape(label)
	}
	return ""
}

// appendValue writes the physical value, or missing if it is no finite number.
func appendValue(line []byte, s *signal.Signal, data []byte, missing string) []byte {
	unscaled := s.Factor == 1 && s.Offset == 0
	switch value := s.Physical(s.Raw(data)); {
	case math.IsNaN(value) || math.IsInf(value, 0):
		return append(line, missing...)
	case s.Float && unscaled:
		return strconv.AppendFloat(line, value, 'g', -1, s.Bits)
	case unscaled && !s.Signed:
		return strconv.AppendUint(line, s.Uint(data), 10)
	case unscaled:
		return strconv.AppendInt(line, s.Int(data), 10)
	case s.Bits > 32:
		return strconv.AppendFloat(line, value, 'g', 16, 64)
	default:
		// Twelve digits hold any 32 bits, and drop the dust in 401 × 0.1 − 40.
		return strconv.AppendFloat(line, value, 'g', 12, 64)
	}
}

// appendTime writes seconds to the microsecond, or to the nanosecond if the log has that.
func appendTime(line []byte, ns int64) []byte {
	size := uint64(ns)
	if ns < 0 {
		line, size = append(line, '-'), -size
	}
	line = strconv.AppendUint(line, size/1e9, 10)
	point := len(line)
	line = strconv.AppendUint(line, 1e9+size%1e9, 10)
	line[point] = '.'
	if size%1000 == 0 {
		return line[:len(line)-3]
	}
	return line
}
