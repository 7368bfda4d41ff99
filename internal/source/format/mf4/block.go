package mf4

import (
	"bytes"
	"encoding/binary"
	"fmt"
	"io"

	"github.com/canwarden/canwarden/internal/source/format"
)

var le = binary.LittleEndian

const (
	// blockHeaderSize holds "##", the kind, the size and the count of links.
	blockHeaderSize = 24
	// maxBlocks and maxDescription bound the description of the data, whose links could loop.
	maxBlocks      = 1 << 20
	maxDescription = 256 << 20
	// maxUnpacked bounds the unpacked blocks that are held at one time, one for each data group.
	maxUnpacked = 4 * format.MaxBlock
)

// file reads blocks. It keeps the first error, after which blocks are empty
// and every chain of links ends.
type file struct {
	*io.SectionReader
	unfinished uint16
	err        error
	// What has been used of the limits.
	blocks, described, unpacked int64
}

// block is a block's header, and for all but data blocks its links and data.
type block struct {
	kind        string
	at, size    int64
	links, data []byte
}

// link returns where link i points, or 0.
func (b block) link(i int) int64 { return int64(field(b.links, 8*i, 8)) }

// number returns the unsigned field of size bytes at an offset in the data, or 0.
func (b block) number(at, size int) uint64 { return field(b.data, at, size) }

func field(data []byte, at, size int) uint64 {
	var padded [8]byte
	if at+size <= len(data) {
		copy(padded[:], data[at:at+size])
	}
	return le.Uint64(padded[:])
}

func (f *file) fail(err error) {
	if f.err == nil {
		f.err = err
	}
}

func (f *file) damaged(at int64) {
	f.fail(fmt.Errorf("the block at byte %d is damaged", at))
}

// read returns size bytes, or nil after an error.
func (f *file) read(at, size int64) []byte {
	if f.fail(format.CheckBlock(uint64(size), at)); at < 0 || at > f.Size()-size {
		f.fail(io.ErrUnexpectedEOF)
	}
	if f.blocks, f.described = f.blocks+1, f.described+size; f.blocks > maxBlocks || f.described > maxDescription {
		f.fail(fmt.Errorf("its blocks loop or are too many, at byte %d; the file is damaged", at))
	}
	if f.err != nil {
		return nil
	}
	data := make([]byte, size)
	if _, err := f.ReadAt(data, at); err != nil && size > 0 {
		f.fail(err)
	}
	return data
}

// header reads the start of a block, which has no kind at address 0.
func (f *file) header(at int64) (b block, links uint64) {
	if at == 0 {
		return block{}, 0
	}
	header := f.read(at, blockHeaderSize)
	if size := int64(field(header, 8, 8)); bytes.HasPrefix(header, []byte("##")) && size >= blockHeaderSize {
		return block{kind: string(header[2:4]), at: at, size: size}, field(header, 16, 8)
	}
	f.damaged(at)
	return block{}, 0
}

// block reads the block at an address if it is of that kind.
func (f *file) block(at int64, kind string) block {
	b, links := f.header(at)
	if b.kind != kind {
		return block{}
	}
	body := f.read(at+blockHeaderSize, b.size-blockHeaderSize)
	if links > uint64(len(body)/8) {
		f.damaged(at)
		return block{}
	}
	b.links, b.data = body[:8*links], body[8*links:]
	return b
}

// chain yields the blocks that follow each other through their first link.
func (f *file) chain(first int64, kind string) func(yield func(block) bool) {
	return func(yield func(block) bool) {
		seen := map[int64]bool{}
		for b := f.block(first, kind); b.kind == kind && f.err == nil; b = f.block(b.link(0), kind) {
			if seen[b.at] {
				f.damaged(b.at)
			}
			if seen[b.at] = true; f.err != nil || !yield(b) {
				return
			}
		}
	}
}

func (f *file) text(at int64) string {
	text, _, _ := bytes.Cut(f.block(at, "TX").data, []byte{0})
	return string(text)
}
