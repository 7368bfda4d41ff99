// Package scorefile reads and writes a detector's scores for the frames of one
// log, as a table with the columns frame and score. Frames count from 0.
package scorefile

import (
	"bufio"
	"bytes"
	"errors"
	"fmt"
	"io"
	"math"
	"os"
	"slices"
	"strconv"
	"strings"

	"github.com/canwarden/canwarden/internal/lab/metric"
	"github.com/canwarden/canwarden/internal/source/format/scan"
	"github.com/canwarden/canwarden/internal/support/atomicfile"
	"github.com/canwarden/canwarden/internal/support/textfile"
	"github.com/canwarden/canwarden/internal/support/words"
)

const (
	// Suffix extends a log's name to that of its scores.
	Suffix = ".csv"
	header = "frame,score"
	// headerLines leaves room for a title or comments above the header.
	headerLines = 20
)

// Write saves the scores that are not [metric.Unscored].
func Write(path string, scores []float32) error {
	return atomicfile.Write(path, func(file io.Writer) error {
		out := bufio.NewWriter(file)
		fmt.Fprintln(out, header)
		var line []byte
		for frame, score := range scores {
			if score == metric.Unscored {
				continue
			}
			line = append(strconv.AppendInt(line[:0], int64(frame), 10), ',')
			line = append(strconv.AppendFloat(line, float64(score), 'g', -1, 32), '\n')
			_, _ = out.Write(line) // Flush tells
		}
		return out.Flush()
	})
}

// Read returns a score for each frame of a log, which is [metric.Unscored] where the file has none.
func Read(path string, frames int) ([]float32, error) {
	file, err := os.Open(path)
	if err != nil {
		return nil, textfile.CannotRead(path, err)
	}
	defer file.Close()
	return parse(path, file, frames)
}

func parse(path string, in io.Reader, frames int) ([]float32, error) {
	lines := textfile.NewLines(bufio.NewReader(in))
	t := table{scores: slices.Repeat([]float32{metric.Unscored}, frames), listed: make([]bool, frames)}
	for line, ok := lines.Next(); ok; line, ok = lines.Next() {
		if t.columns == 0 && lines.Number() > headerLines {
			break
		}
		if err := t.readLine(bytes.Trim(line, " ")); err != nil {
			return nil, fmt.Errorf("%s:%d: %w", path, lines.Number(), err)
		}
	}
	if err := lines.Err(); err != nil && !errors.Is(err, io.EOF) {
		return nil, textfile.CannotRead(path, err)
	}
	if t.columns == 0 {
		return nil, fmt.Errorf("%s:1: the header %s is missing", path, header)
	}
	return t.scores, nil
}

type table struct {
	cells     scan.Cells
	separator byte
	// columns is 0 until the header has been read.
	columns, frameColumn, scoreColumn int

	scores []float32
	listed []bool
}

func (t *table) readLine(line []byte) error {
	switch {
	case t.columns == 0:
		t.readHeader(bytes.TrimPrefix(line, []byte("#"))) // NumPy writes it as a comment
		return nil
	case len(bytes.Trim(line, ",;\t| \"\x1a")) == 0 || line[0] == '#':
		return nil
	}
	cells := t.cells.Split(line, t.separator)
	filled := func(cell []byte) bool { return len(cell) > 0 }
	if len(cells) <= max(t.frameColumn, t.scoreColumn) || slices.ContainsFunc(cells[min(t.columns, len(cells)):], filled) {
		return fmt.Errorf("the row has %s, and the header %d", words.Count(len(cells), "cell"), t.columns)
	}
	frame, err := t.frame(string(cells[t.frameColumn]))
	if err != nil {
		return err
	}
	t.listed[frame] = true
	t.scores[frame], err = t.score(string(cells[t.scoreColumn]))
	return err
}

// readHeader takes the line for the header if it names both columns.
func (t *table) readHeader(line []byte) {
	for _, separator := range []byte(",;\t|") {
		cells := t.cells.Split(line, separator)
		column := func(name string) int {
			return slices.IndexFunc(cells, func(cell []byte) bool { return strings.EqualFold(string(cell), name) })
		}
		if frame, score := column("frame"), column("score"); frame >= 0 && score >= 0 {
			t.separator, t.columns, t.frameColumn, t.scoreColumn = separator, len(cells), frame, score
			return
		}
	}
}

// frame also takes 12.0 and 1.2e+01, as NumPy writes whole numbers.
func (t *table) frame(text string) (int, error) {
	number, err := strconv.ParseFloat(text, 64)
	switch {
	case err != nil || number < 0 || number != math.Trunc(number):
		return 0, fmt.Errorf("%.40q is not a frame's number", text)
	case number >= float64(len(t.scores)):
		return 0, fmt.Errorf("there is no frame %.40s: the log has %s, counted from 0", text, words.Count(len(t.scores), "frame"))
	case t.listed[int(number)]:
		return 0, fmt.Errorf("frame %d is listed twice", int(number))
	}
	return int(number), nil
}

// score takes an empty cell and NaN for no score, as pandas and R write them.
func (t *table) score(text string) (float32, error) {
	if text == "" || text == "NA" {
		return metric.Unscored, nil
	}
	plain := text
	if t.separator != ',' {
		plain = strings.Replace(text, ",", ".", 1)
	}
	value, err := strconv.ParseFloat(plain, 64)
	switch {
	case err != nil && !errors.Is(err, strconv.ErrRange):
		return 0, fmt.Errorf("the score %.40q is not a number", text)
	case math.IsNaN(value):
		return metric.Unscored, nil
	}
	return metric.Score(value), nil
}
