package decode

import (
	"io"
	"slices"
	"strings"

	"github.com/parquet-go/parquet-go"
)

const (
	// groupCells is the cells of a row group, which the writer holds in memory.
	groupCells = 4 << 20
	// pageBytes is small, since each of thousands of columns fills a page of its own.
	pageBytes = 16 << 10
)

// parquetTable writes rows of flat columns, cell by cell.
type parquetTable struct {
	writer   *parquet.GenericWriter[any]
	rows     [1]parquet.Row
	nameLogs bool
}

type parquetColumn struct {
	name string
	node parquet.Node
}

var (
	timeColumn   = parquet.Leaf(parquet.DoubleType)
	numberColumn = parquet.Optional(parquet.Leaf(parquet.DoubleType))
	textColumn   = parquet.Encoded(parquet.String(), &parquet.RLEDictionary)
)

// orderedGroup keeps columns in the order given, which a parquet.Group sorts by name.
type orderedGroup struct {
	parquet.Group
	fields []parquet.Field
}

func (g orderedGroup) Fields() []parquet.Field { return g.fields }

func newParquetTable(out io.Writer, nameLogs bool, columns []parquetColumn) *parquetTable {
	columns = slices.Insert(columns, 0, parquetColumn{"time", timeColumn})
	if nameLogs {
		columns = slices.Insert(columns, 0, parquetColumn{"log", textColumn})
	}
	group := orderedGroup{Group: parquet.Group{}}
	for _, c := range columns {
		group.Group[c.name] = c.node
		group.fields = append(group.fields, parquet.Group{c.name: c.node}.Fields()[0])
	}
	return &parquetTable{nameLogs: nameLogs, writer: parquet.NewGenericWriter[any](out, parquet.NewSchema("signals", group), parquet.Compression(&parquet.Snappy),
		parquet.MaxRowsPerRowGroup(int64(groupCells/len(columns))), parquet.PageBufferSize(pageBytes))}
}

// begin starts a row with its log, if logs are named, and its time in seconds.
func (t *parquetTable) begin(log string, ns int64) {
	t.rows[0] = t.rows[0][:0]
	if t.nameLogs {
		t.addText(log)
	}
	t.add(parquet.DoubleValue(float64(ns/1e9)+float64(ns%1e9)/1e9), 0)
}

// add appends a cell. present is 1 for a value in a column that may lack one.
func (t *parquetTable) add(cell parquet.Value, present int) {
	t.rows[0] = append(t.rows[0], cell.Level(0, present, len(t.rows[0])))
}

func (t *parquetTable) addText(text string) {
	t.add(parquet.ValueOf(strings.ToValidUTF8(text, "?")), 0)
}

func (t *parquetTable) addNumber(x float64) {
	if isFinite(x) {
		t.add(parquet.DoubleValue(x), 1)
	} else {
		t.add(parquet.NullValue(), 0)
	}
}

func (t *parquetTable) end() error {
	_, err := t.writer.WriteRows(t.rows[:])
	return err
}

func (t *parquetTable) Close() error { return t.writer.Close() }

// longParquet has a row for each value, as the CSV has.
type longParquet struct{ *parquetTable }

func newLongParquet(out io.Writer, nameLogs bool) *longParquet {
	return &longParquet{newParquetTable(out, nameLogs, []parquetColumn{
		{"bus", textColumn}, {"id", textColumn}, {"message", textColumn}, {"signal", textColumn},
		{"value", numberColumn}, {"unit", textColumn}, {"label", textColumn},
	})}
}

func (w *longParquet) flush() error { return nil }

func (w *longParquet) write(r *record) error {
	id := r.frame.ID.String()
	for _, v := range r.values {
		w.begin(r.log, r.frame.Time)
		for _, text := range [...]string{r.frame.Bus, id, r.message.Name, v.Name} {
			w.addText(text)
		}
		w.addNumber(v.physical())
		w.addText(v.Unit)
		w.addText(v.label())
		if err := w.end(); err != nil {
			return err
		}
	}
	return nil
}

// wideParquet has a column for each signal.
type wideParquet struct{ *parquetTable }

func newWideParquet(out io.Writer, columns []column, nameLogs bool) *wideParquet {
	var list []parquetColumn
	for _, c := range columns {
		list = append(list, parquetColumn{c.name, numberColumn})
	}
	return &wideParquet{newParquetTable(out, nameLogs, list)}
}

func (w *wideParquet) writeRow(log string, ns int64, values []float64) error {
	w.begin(log, ns)
	for _, x := range values {
		w.addNumber(x)
	}
	return w.end()
}
