package mf4

import (
	"bufio"
	"bytes"
	"errors"
	"fmt"
	"io"
	"sort"

	"github.com/klauspost/compress/zlib"

	"github.com/canwarden/canwarden/internal/source/format"
)

const (
	// zippedHeaderSize holds the original kind, the method, its parameter and both sizes.
	zippedHeaderSize = 24
	methodDeflate    = 0
	methodTranspose  = 1
	cursorBuffer     = 16 << 10
)

// content is the bytes of a data or signal data block, which a file may have
// split into a list of pieces and compressed.
type content struct {
	file   *file
	pieces []piece
	size   int64
	// cut is set if the file ends before the content does.
	cut bool
	// unpacked holds the piece that starts at unpackedFrom.
	unpacked     []byte
	unpackedFrom int64
}

// piece is size bytes of content from position from, stored at an address in the file.
type piece struct {
	from, size, at int64
	// packedSize is 0 for plain bytes, and columns is 0 unless they are transposed.
	packedSize, columns int64
}

func (f *file) content(at int64) *content {
	c := &content{file: f, unpackedFrom: -1}
	if list := f.block(c.present(at), "HL"); list.kind != "" {
		at = list.link(0)
	}
	if first, _ := f.header(c.present(at)); first.kind != "DL" {
		c.add(at)
		return c
	}
	for list := range f.chain(at, "DL") {
		for i := 1; i < len(list.links)/8 && !c.cut; i++ {
			c.add(list.link(i))
		}
		if c.present(list.link(0)) == 0 {
			break
		}
	}
	return c
}

// present returns 0 for an address that has been cut off.
func (c *content) present(at int64) int64 {
	if at > c.file.Size()-blockHeaderSize {
		c.cut = true
		return 0
	}
	return at
}

func (c *content) add(at int64) {
	f := c.file
	b, _ := f.header(c.present(at))
	p := piece{from: c.size, size: b.size - blockHeaderSize, at: at + blockHeaderSize}
	room := f.Size() - p.at
	switch b.kind {
	case "":
		return
	case "DT", "SD":
		if p.size > room {
			p.size, c.cut = room, true
		} else if f.unfinished&unfinishedLength != 0 && b.kind == "DT" && !f.blockFollows(p.at+p.size) {
			p.size = room
		}
	case "DZ":
		if room < zippedHeaderSize {
			c.cut = true
			return
		}
		header := f.read(p.at, zippedHeaderSize)
		f.fail(format.CheckBlock(max(field(header, 8, 8), field(header, 16, 8)), at))
		p.at, p.size, p.packedSize = p.at+zippedHeaderSize, int64(field(header, 8, 8)), max(1, int64(field(header, 16, 8)))
		if method := field(header, 2, 1); method == methodTranspose {
			p.columns = int64(field(header, 4, 4))
		} else if method != methodDeflate {
			f.fail(fmt.Errorf("the block at byte %d is compressed by method %d; only deflate can be read", at, method))
		}
	default:
		f.fail(fmt.Errorf("the data at byte %d is in a block of kind %q, which cannot be read; save the file as MDF 4.1", at, b.kind))
	}
	if p.size > 0 && f.err == nil {
		c.pieces, c.size = append(c.pieces, p), c.size+p.size
	}
}

// blockFollows tells a finished block from the one that a logger was still writing.
func (f *file) blockFollows(end int64) bool {
	var header [8]byte
	n, _ := f.ReadAt(header[:], (end+7)&^7)
	return n == len(header) && string(header[:2]) == "##" && le.Uint32(header[4:]) == 0
}

// ReadAt reads from one piece only, so it may return less than was asked for.
func (c *content) ReadAt(data []byte, position int64) (int, error) {
	i := sort.Search(len(c.pieces), func(i int) bool { return c.pieces[i].from+c.pieces[i].size > position })
	if i == len(c.pieces) {
		if c.cut {
			return 0, io.ErrUnexpectedEOF
		}
		return 0, io.EOF
	}
	p := c.pieces[i]
	position -= p.from
	if p.packedSize == 0 {
		return c.file.ReadAt(data[:min(int64(len(data)), p.size-position)], p.at+position)
	}
	if c.unpackedFrom != p.from {
		if err := c.unpack(p); err != nil {
			return 0, err
		}
	}
	if position >= int64(len(c.unpacked)) {
		return 0, io.ErrUnexpectedEOF
	}
	return copy(data, c.unpacked[position:]), nil
}

func (c *content) unpack(p piece) error {
	if c.file.unpacked += p.size - int64(len(c.unpacked)); c.file.unpacked > maxUnpacked {
		return fmt.Errorf("its data groups need more than %d MiB unpacked at once", maxUnpacked>>20)
	}
	var plain bytes.Buffer
	plain.Grow(format.RoomToInflate(p.size, p.packedSize))
	inflater, err := zlib.NewReader(bufio.NewReader(io.NewSectionReader(c.file, p.at, p.packedSize)))
	if err == nil {
		_, err = plain.ReadFrom(io.LimitReader(inflater, p.size+1))
	}
	cut := errors.Is(err, io.ErrUnexpectedEOF) && p.columns == 0 // the rows so far are whole
	if !cut && (err != nil || int64(plain.Len()) != p.size) {
		return format.Cut(fmt.Sprintf("the file is damaged or cut off from byte %d on", p.at))
	}
	c.unpacked, c.unpackedFrom = untranspose(plain.Bytes(), p.columns), p.from
	return nil
}

// untranspose turns records that were stored column by column back into rows.
func untranspose(data []byte, columns int64) []byte {
	if columns < 2 || columns > int64(len(data)) {
		return data
	}
	width := int(columns)
	rows, plain := len(data)/width, bytes.Clone(data)
	for column := range width {
		for row, b := range data[column*rows:][:rows] {
			plain[row*width+column] = b
		}
	}
	return plain
}

// cursor reads a content from front to back.
type cursor struct {
	content *content
	// window holds the bytes from position on.
	window, buffer []byte
	position       int64
}

// take returns the next size bytes, valid until the next call.
func (c *cursor) take(size int) ([]byte, error) {
	for len(c.window) < size {
		if len(c.buffer) < size {
			c.buffer = make([]byte, max(size, cursorBuffer))
		}
		kept := copy(c.buffer, c.window)
		n, err := c.content.ReadAt(c.buffer[kept:], c.position+int64(kept))
		if c.window = c.buffer[:kept+n]; n == 0 {
			if errors.Is(err, io.EOF) && kept > 0 {
				err = io.ErrUnexpectedEOF
			}
			return nil, err
		}
	}
	taken := c.window[:size]
	c.window, c.position = c.window[size:], c.position+int64(size)
	return taken, nil
}

func (c *cursor) seek(position int64) {
	if ahead := position - c.position; ahead >= 0 && ahead <= int64(len(c.window)) {
		c.window = c.window[ahead:]
	} else {
		c.window = nil
	}
	c.position = position
}
