package blf

import (
	"bytes"
	"errors"
	"io"
	"slices"

	"github.com/klauspost/compress/zlib"

	"github.com/canwarden/canwarden/internal/source/format"
)

const (
	// Unpacking is most of the work of reading, so several containers are unpacked at once.
	readAhead = 4
	// usualSize is more than writers put in a container. A larger one is unpacked
	// alone, and a smaller one may understate its size.
	usualSize = 1 << 20
	// maxPadding is the most that writers put between objects.
	maxPadding = 7
)

// chunk is the events in one object of the file.
type chunk struct {
	object, events []byte
	inflater       io.ReadCloser
	// damage stands in place of the events.
	damage error
	done   chan struct{}
}

// containers reads the objects of the file itself.
type containers struct {
	in           format.Input
	offset, size int64
	pending      []*chunk
	spare        []*chunk
	// large is set if the last chunk started is not of the usual size.
	large bool
	// end is what the file ended with, once the pending chunks are used up.
	end error
}

// appendNext appends the events of the next object.
func (c *containers) appendNext(events []byte) ([]byte, error) {
	for c.end == nil && len(c.pending) < readAhead && (len(c.pending) == 0 || !c.large) {
		c.large = c.start() > usualSize
	}
	if len(c.pending) == 0 {
		if errors.Is(c.end, io.EOF) && (c.offset+maxPadding < c.size || bytes.Contains(events, []byte(objectMagic))) {
			return events, io.ErrUnexpectedEOF
		}
		return events, c.end
	}
	next := c.pending[0]
	<-next.done
	reused := cap(next.events)+cap(next.object) <= 4*usualSize
	if c.pending = slices.Delete(c.pending, 0, 1); reused {
		c.spare = append(c.spare, next)
	}
	switch {
	case next.damage != nil:
		return events[:0], next.damage
	case !reused && len(events) == 0:
		return next.events, nil
	}
	return append(events, next.events...), nil
}

// start reads one object and sets about unpacking it. It returns the room that this takes.
func (c *containers) start() int {
	size, stray := c.find()
	if c.end != nil {
		return 0
	}
	var next *chunk
	if last := len(c.spare) - 1; last >= 0 {
		next, c.spare = c.spare[last], c.spare[:last]
	} else {
		next = &chunk{done: make(chan struct{}, 1)}
	}
	c.pending, next.events, next.damage = append(c.pending, next), next.events[:0], nil
	if stray > maxPadding {
		next.damage = damage(c.offset, "stray bytes between containers")
		next.done <- struct{}{}
		return 0
	}
	at := c.offset
	next.object = slices.Grow(next.object[:0], size)[:size]
	n, err := io.ReadFull(c.in.Reader, next.object)
	next.object, c.offset, c.end = next.object[:n], c.offset+int64(n), err
	switch {
	case le.Uint32(next.object[12:]) != typeContainer: // old versions have no containers
		next.events = append(next.events, next.object...)
	case n < containerHeaderSize:
	case le.Uint16(next.object[baseSize:]) == methodStored:
		next.events = append(next.events, next.object[containerHeaderSize:]...)
	default:
		claimed := le.Uint32(next.object[baseSize+8:])
		if tooLarge := format.CheckBlock(uint64(claimed), at); tooLarge != nil {
			c.end = tooLarge
			break
		}
		go next.inflate(max(int(claimed), usualSize), at, err != nil)
		return max(size, int(claimed))
	}
	next.done <- struct{}{}
	return size
}

// find moves to the next object and returns its size, or sets c.end.
func (c *containers) find() (size, stray int) {
	for ; ; c.offset++ {
		header, err := c.in.Peek(baseSize)
		if err != nil {
			if c.end = err; errors.Is(err, io.EOF) && stray+len(bytes.Trim(header, "\x00")) > 0 {
				c.end = io.ErrUnexpectedEOF
			}
			c.offset += int64(len(header))
			return 0, stray
		}
		if size := le.Uint32(header[8:]); string(header[:4]) == objectMagic && size >= baseSize {
			c.end = format.CheckBlock(uint64(size), c.offset)
			return int(size), stray
		}
		if header[0] != 0 {
			stray++
		}
		_, _ = c.in.Discard(1) // it has been peeked at
	}
}

// inflate keeps what it can get of a container that is cut off.
func (c *chunk) inflate(limit int, offset int64, cut bool) {
	var err error
	packed, events := bytes.NewReader(c.object[containerHeaderSize:]), bytes.NewBuffer(c.events)
	if limit > usualSize {
		events.Grow(format.RoomToInflate(int64(limit), packed.Size()))
	}
	if reused, ok := c.inflater.(zlib.Resetter); ok {
		err = reused.Reset(packed, nil)
	} else {
		c.inflater, err = zlib.NewReader(packed)
	}
	if err == nil {
		_, err = events.ReadFrom(io.LimitReader(c.inflater, int64(limit)+1))
	}
	if c.events = events.Bytes(); err != nil && !cut || len(c.events) > limit {
		c.damage = damage(offset, "a container that cannot be unpacked, with all its frames")
	}
	c.done <- struct{}{}
}
