package mf4

import (
	"errors"
	"fmt"
	"io"
	"math"

	"github.com/canwarden/canwarden/can"
	"github.com/canwarden/canwarden/internal/source/format"
)

// maxRecord is far more than a frame takes; records of other groups are only stepped over.
const maxRecord = 1 << 16

// records walks the records of one data group. In an unsorted one, each starts
// with the ID of its channel group.
type records struct {
	cursor
	idSize int
	groups map[uint64]*group
	only   *group
}

// next moves to the next record of a group that is wanted, and returns it.
func (w *records) next(wanted func(*group) bool) (*group, []byte, error) {
	for {
		g, err := w.nextGroup()
		if err != nil {
			return nil, nil, err
		}
		size := g.size
		if g.variable {
			var prefix []byte
			prefix, err = w.take(4)
			size = field(prefix, 0, 4)
		}
		if err == nil && !wanted(g) {
			w.seek(w.position + int64(size))
			continue
		}
		if size > maxRecord {
			return nil, nil, fmt.Errorf("a frame claims %d bytes; the file is damaged", size)
		}
		var record []byte
		if err == nil {
			record, err = w.take(int(size))
		}
		if errors.Is(err, io.EOF) && w.idSize > 0 {
			err = io.ErrUnexpectedEOF
		}
		return g, record, err
	}
}

func (w *records) nextGroup() (*group, error) {
	if w.idSize == 0 {
		if w.only.read == w.only.count && w.content.file.unfinished == 0 {
			return nil, io.EOF
		}
		return w.only, nil
	}
	prefix, err := w.take(w.idSize)
	if err != nil {
		return nil, err
	}
	id := field(prefix, 0, w.idSize)
	if g := w.groups[id]; g != nil {
		return g, nil
	}
	if rest, _ := w.take(min(len(w.window), 64)); id == 0 && allZero(rest) {
		return nil, io.EOF // room that the logger had set aside
	}
	return nil, format.Cut(fmt.Sprintf("the records are damaged from byte %d of their block on", w.position))
}

func allZero(data []byte) bool {
	for _, b := range data {
		if b != 0 {
			return false
		}
	}
	return true
}

var errPayload = format.Unreadable("a frame whose payload is not where it points")

// storedPayloads finds payloads in a signal data block, each after its length.
func storedPayloads(values *content) func(uint64) ([]byte, error) {
	c := cursor{content: values}
	return func(offset uint64) (data []byte, err error) {
		c.seek(int64(min(offset, math.MaxInt64/2)))
		if data, err = c.take(4); err == nil {
			if le.Uint32(data) > maxRecord {
				return nil, errPayload
			}
			data, err = c.take(int(le.Uint32(data)))
		}
		if errors.Is(err, io.EOF) {
			return nil, errPayload
		}
		return data, err
	}
}

// interleavedPayloads finds payloads among the records, where they belong to
// the group values. An offset counts those records alone, with their lengths.
// It walks on its own, since a payload may come before or after its frame.
func interleavedPayloads(walk records, values *group) func(uint64) ([]byte, error) {
	var next uint64
	isValue := func(g *group) bool { return g == values }
	return func(offset uint64) ([]byte, error) {
		if walk.content.file.unfinished&unfinishedOffsets != 0 {
			offset = next
		}
		for next <= offset {
			_, data, err := walk.next(isValue)
			if errors.Is(err, io.EOF) {
				err = io.ErrUnexpectedEOF
			}
			if err != nil {
				return nil, err
			}
			found := next == offset
			if next += 4 + uint64(len(data)); found {
				return data, nil
			}
		}
		return nil, errPayload
	}
}

// source is the frames of one data group, put in order within a window: a
// logger writes what its buses received in batches.
type source struct {
	records
	// queue[first:] is in the order of time.
	queue []can.Frame
	first int
	end   error
}

// source returns nil for a data group without CAN frames.
func (f *file) source(b block) *source {
	walk := records{idSize: int(b.number(0, 1)), groups: map[uint64]*group{}}
	byAddress := map[int64]*group{}
	var frames []*group
	for member := range f.chain(b.link(1), "CG") {
		g := f.group(member)
		walk.groups[member.number(0, 8)], byAddress[member.at], walk.only = g, g, g
		if g.isCAN {
			frames = append(frames, g)
		}
	}
	if len(frames) == 0 {
		return nil
	}
	if walk.idSize > 8 || walk.idSize == 0 && (len(byAddress) > 1 || walk.only.size == 0) {
		f.damaged(b.at)
	}
	walk.content = f.content(b.link(2))
	for _, g := range frames {
		if g.data.kind != channelVariable || g.flags != 0 {
			continue
		}
		if values := byAddress[g.data.values]; values != nil && values.variable {
			g.payloads = interleavedPayloads(walk, values)
		} else {
			g.payloads = storedPayloads(f.content(g.data.values))
		}
	}
	return &source{records: walk}
}

func isCAN(g *group) bool { return g.isCAN }

// fill reads until the queue holds window frames. Its error is an Unreadable.
func (s *source) fill(window int, start int64) error {
	if s.first >= window {
		s.queue, s.first = s.queue[:copy(s.queue, s.queue[s.first:])], 0
	}
	for s.end == nil && len(s.queue)-s.first < window {
		var f can.Frame
		g, record, err := s.next(isCAN)
		if err == nil {
			g.read++
			err = g.frame(record, start, &f)
		}
		if _, skipped := errors.AsType[format.Unreadable](err); skipped {
			return err
		}
		if s.end = err; err != nil {
			break
		}
		s.queue = append(s.queue, f)
		at := len(s.queue) - 1
		for ; at > s.first && s.queue[at-1].Time > f.Time; at-- {
			s.queue[at] = s.queue[at-1]
		}
		s.queue[at] = f
	}
	return nil
}
