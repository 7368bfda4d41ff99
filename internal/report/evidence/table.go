package evidence

import (
	"fmt"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/canwarden/canwarden/can"
	"github.com/canwarden/canwarden/internal/detector"
	"github.com/canwarden/canwarden/internal/pipeline/incident"
	"github.com/canwarden/canwarden/internal/vehicle/signal"
)

const (
	// The rows before an incident show what is normal, and those after its start a pattern.
	rowsBefore = 5
	rowsAfter  = 11
	// A detector may date an attack on many IDs from the frame after its first, or from the window that holds it.
	broadEarly = int64(50 * time.Millisecond)
	broadLate  = int64(time.Second)
)

// table lists frames around the start of an incident. It names frames by their numbers in the ring.
type table struct {
	*draft
	// id is the one that is listed, or NoID for all.
	id     can.ID
	forged *field
	// quoted is the frame whose value the sentence gives, or -1.
	quoted int64
	// marks has the marked frames of each ID that has been examined.
	marks map[can.ID]marks
}

// readTable lists the frames anew, unless the ring has lost those of the start.
func (d *draft) readTable() {
	if d.table != nil && !d.frames.reaches(d.from) {
		return
	}
	t := &table{draft: d, id: d.suspect(), forged: d.forgedField(), marks: map[can.ID]marks{}}
	if d.isBroad() || d.message(t.id) == nil && t.forged == nil {
		t.id = detector.NoID
	}
	t.quoted = t.findQuoted()
	d.table = t.list()
}

func (t *table) list() *Frames {
	first := t.firstOfIncident()
	numbers := t.around(first, rowsBefore, rowsAfter)
	if len(numbers) == 0 {
		return nil
	}
	if t.quoted >= 0 {
		numbers = append(numbers, t.around(t.quoted, 1, 2)...)
		slices.Sort(numbers)
		numbers = slices.Compact(numbers)
	}
	frames := &Frames{Bits: t.offendingBits()}
	if t.forged != nil {
		frames.Signal = t.forged.Title()
	}
	for i, n := range numbers {
		row := t.row(n)
		if i > 0 {
			row.Skipped = t.around(n, 1, 0)[0] != numbers[i-1]
		}
		if i > 0 && !row.Skipped {
			row.Gap = new(incident.Time(t.frames.at(n).time - t.frames.at(numbers[i-1]).time))
		}
		switch {
		case n == t.quoted:
			row.Note = strings.TrimPrefix(row.Note+"; quoted above", "; ")
		case n >= first && (i == 0 || numbers[i-1] < first) && t.in.Kind == detector.Suppression && t.id != detector.NoID:
			row.Note = "first after the silence"
		}
		frames.Rows = append(frames.Rows, row)
	}
	return frames
}

// lists reports whether a frame is of those that the table is about.
func (t *table) lists(n int64) bool {
	f := &t.frames.at(n).item
	return int(f.lane) == t.lane && (t.id == detector.NoID || f.id == t.id && f.flags&can.Error == 0)
}

// around returns some listed frames before number n, and some from n on.
func (t *table) around(n int64, before, after int) (numbers []int64) {
	for i := n - 1; i >= t.frames.oldest() && len(numbers) < before && t.frames.at(i).time >= t.from; i-- {
		if t.lists(i) {
			numbers = append(numbers, i)
		}
	}
	slices.Reverse(numbers)
	most := len(numbers) + after
	for i := n; i < t.frames.count && len(numbers) < most && t.frames.at(i).time <= t.until(); i++ {
		if t.lists(i) {
			numbers = append(numbers, i)
		}
	}
	return numbers
}

// firstOfIncident returns the first frame that offends near the start, or else the first after the start.
func (t *table) firstOfIncident() int64 {
	if t.in.Kind == detector.Suppression {
		return t.frames.find(t.start + 1) // the frame from which a silence is counted is not part of it
	}
	from, to := t.start-broadEarly, t.start+broadLate
	if t.id != detector.NoID {
		from, to = t.from, t.until()
	}
	for n := t.frames.find(from); n < t.frames.count && t.frames.at(n).time <= min(to, t.until()); n++ {
		if t.lists(n) && t.markOf(n).mark != "" {
			return n
		}
	}
	return t.frames.find(t.start)
}

func (t *table) findQuoted() int64 {
	lead := t.lead()
	if t.forged == nil || t.in.Kind == detector.Injection || t.in.Rule != "" || !t.forged.isNamedBy(lead) {
		return -1
	}
	number, found := t.quotedFrame(lead, t.forged)
	if !found || t.frames.at(number).time < t.from {
		return -1
	}
	return number
}

func (t *table) offendingBits() (bits signal.Mask) {
	if t.forged != nil {
		bits = t.forged.Mask()
	}
	for _, e := range t.in.Evidence {
		if t.id != detector.NoID && e.ID == t.id.String() {
			bits.Add(signal.Mask(e.Bits))
		}
	}
	return bits
}

func (t *table) row(n int64) Row {
	f, payload := t.frames.at(n), t.frames.payload(n)
	micros, sign := (f.time-t.span.Skew)/1e3, ""
	if micros < 0 {
		micros, sign = -micros, "-"
	}
	marked := t.markOf(n)
	row := Row{
		Stamp: fmt.Sprintf("%s%d.%06d", sign, micros/1e6, micros%1e6), ID: f.item.id.String(), Data: fmt.Sprintf("%X", payload),
		Mark: marked.mark, Note: marked.why,
	}
	switch {
	case f.item.flags&can.Error != 0:
		row.Note = "error frame"
	case f.item.flags&can.Remote != 0:
		row.Note = "remote frame"
	case t.forged != nil && t.forged.In(payload):
		row.Value = strings.TrimSpace(formatValue(t.forged.Physical(t.forged.Raw(payload))) + " " + t.forged.Unit)
	}
	return row
}

// formatValue keeps every digit that a signal can have, but not those of rounding.
func formatValue(v float64) string { return strconv.FormatFloat(v, 'g', 11, 64) }
