package decode

import (
	"bufio"
	"cmp"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"math"
	"os"
	"slices"
	"time"

	"github.com/canwarden/canwarden/can"
	"github.com/canwarden/canwarden/internal/support/words"
	"github.com/canwarden/canwarden/internal/vehicle/signal"
)

const (
	// maxColumns leaves room for the time and the log in the widest spreadsheet.
	maxColumns = 16_382
	// longestHold is the silence of a whole log after which its values count as unknown.
	longestHold = int64(10 * time.Second)
)

// resampler makes the wide table: at each tick, the latest value of every signal. The columns
// are known only at the end, so until then the rows wait in a temporary file.
type resampler struct {
	out    io.Writer
	layout Layout
	spool  *os.File
	rows   *bufio.Writer
	count  int

	columns []column
	indexOf map[columnKey]int
	// latest has a value for each column, or NaN.
	latest []float64
	logs   []string
	// tick is the time of the next row, and last that of the latest frame.
	tick, last int64
}

type columnKey struct {
	bus    string
	id     can.ID
	signal *signal.Signal
}

type column struct {
	columnKey
	message string
	// index is its place in a spooled row.
	index int
	name  string
}

// wideTable writes the finished rows. Their values are in the order of the columns, with NaN for none.
type wideTable interface {
	writeRow(log string, ns int64, values []float64) error
	Close() error
}

func newResampler(out io.Writer, l Layout) (*resampler, error) {
	spool, err := os.CreateTemp("", "canwarden-*")
	if err != nil {
		return nil, err
	}
	_ = os.Remove(spool.Name()) // Windows keeps an open file, so Close tries again
	return &resampler{out: out, layout: l, spool: spool, rows: bufio.NewWriterSize(spool, 64<<10), indexOf: map[columnKey]int{}}, nil
}

func (s *resampler) flush() error { return nil }

func (s *resampler) write(r *record) error {
	if err := s.advance(r.log, r.frame.Time); err != nil {
		return err
	}
	for _, v := range r.values {
		key := columnKey{r.frame.Bus, r.frame.ID, v.Signal}
		index, known := s.indexOf[key]
		if !known {
			index = len(s.columns)
			if index == maxColumns {
				return fmt.Errorf("the table would have more than %s columns; choose messages with --ids", words.Int(maxColumns))
			}
			s.indexOf[key] = index
			s.columns, s.latest = append(s.columns, column{columnKey: key, message: r.message.Name, index: index}), append(s.latest, 0)
		}
		s.latest[index] = v.physical()
	}
	return nil
}

// advance writes the rows that are due before a frame. Another log, a long silence
// or a step back by as much begins afresh.
func (s *resampler) advance(log string, now int64) error {
	every := int64(s.layout.Every)
	sameLog := len(s.logs) > 0 && s.logs[len(s.logs)-1] == log
	if sameLog && max(now-s.last, s.last-now) <= max(longestHold, every) {
		for ; s.tick < now; s.tick += every {
			if err := s.spoolRow(); err != nil {
				return err
			}
		}
		s.last = max(s.last, now)
		return nil
	}
	err := s.spoolRow()
	if !sameLog {
		s.logs = append(s.logs, log)
	}
	for i := range s.latest {
		s.latest[i] = math.NaN()
	}
	s.tick, s.last = now-now%every, now
	if s.tick < now {
		s.tick += every
	}
	return err
}

// spoolRow keeps the log's number, the time, the number of values, and those.
func (s *resampler) spoolRow() error {
	if len(s.logs) == 0 {
		return nil
	}
	row := s.rows.AvailableBuffer()
	for _, word := range [...]int64{int64(len(s.logs) - 1), s.tick, int64(len(s.latest))} {
		row = binary.LittleEndian.AppendUint64(row, uint64(word))
	}
	for _, value := range s.latest {
		row = binary.LittleEndian.AppendUint64(row, math.Float64bits(value))
	}
	s.count++
	_, err := s.rows.Write(row)
	return err
}

func (s *resampler) Close() error {
	defer os.Remove(s.spool.Name())
	defer s.spool.Close()
	if err := errors.Join(s.spoolRow(), s.rows.Flush()); err != nil || s.count == 0 {
		return err
	}
	if _, err := s.spool.Seek(0, io.SeekStart); err != nil {
		return err
	}
	nameColumns(s.columns)
	var table wideTable
	if s.layout.Format == Parquet {
		table = newWideParquet(s.out, s.columns, s.layout.NameLogs)
	} else {
		table = newWideCSV(s.out, s.columns, s.layout.NameLogs)
	}
	return errors.Join(s.copyRows(table), table.Close())
}

func (s *resampler) copyRows(table wideTable) error {
	in := bufio.NewReaderSize(s.spool, 64<<10)
	row, values := make([]byte, 8*max(3, len(s.columns))), make([]float64, len(s.columns))
	word := func(i int) uint64 { return binary.LittleEndian.Uint64(row[8*i:]) }
	for range s.count {
		if _, err := io.ReadFull(in, row[:3*8]); err != nil {
			return err
		}
		log, tick, width := s.logs[word(0)], int64(word(1)), int(word(2))
		if _, err := io.ReadFull(in, row[:8*width]); err != nil {
			return err
		}
		for i, c := range s.columns {
			values[i] = math.NaN()
			if c.index < width {
				values[i] = math.Float64frombits(word(c.index))
			}
		}
		if err := table.writeRow(log, tick, values); err != nil {
			return err
		}
	}
	return nil
}

// nameColumns sorts the columns by bus and ID, and names each Message.Signal.
// Where several would share a name, their bus and ID stand before it.
func nameColumns(columns []column) {
	slices.SortStableFunc(columns, func(a, b column) int { return cmp.Or(cmp.Compare(a.bus, b.bus), cmp.Compare(a.id, b.id)) })
	uses := map[string]int{}
	for i := range columns {
		c := &columns[i]
		c.name = c.message + "." + c.signal.Name
		uses[c.name]++
	}
	for i := range columns {
		if c := &columns[i]; uses[c.name] > 1 {
			c.name = c.bus + "." + c.id.String() + "." + c.name
		}
	}
}

// wideCSV is the wide table as text.
type wideCSV struct {
	out      *bufio.Writer
	columns  []column
	nameLogs bool
}

func newWideCSV(out io.Writer, columns []column, nameLogs bool) *wideCSV {
	w := &wideCSV{bufio.NewWriterSize(out, 64<<10), columns, nameLogs}
	if nameLogs {
		fmt.Fprint(w.out, "log,")
	}
	fmt.Fprint(w.out, "time")
	for _, c := range columns {
		fmt.Fprint(w.out, ",", csvCell(c.name))
	}
	fmt.Fprintln(w.out)
	return w
}

func (w *wideCSV) writeRow(log string, ns int64, values []float64) error {
	line := w.out.AvailableBuffer()
	if w.nameLogs {
		line = appendAll(line, csvCell(log), ",")
	}
	line = appendTime(line, ns)
	for i, value := range values {
		line = append(line, ',')
		if isFinite(value) {
			line = appendScaled(line, value, w.columns[i].signal)
		}
	}
	_, err := w.out.Write(append(line, '\n'))
	return err
}

func (w *wideCSV) Close() error { return w.out.Flush() }
