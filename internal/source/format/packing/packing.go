// Package packing deals with the compression around a log: gzip, zstd, xz and bzip2.
package packing

import (
	"bufio"
	"compress/bzip2"
	"encoding/binary"
	"fmt"
	"io"
	"math/bits"
	"path/filepath"
	"strings"

	"github.com/klauspost/compress/gzip"
	"github.com/klauspost/compress/zstd"
	"github.com/ulikunitz/xz"

	"github.com/canwarden/canwarden/internal/source/format"
)

// maxWindow bounds the memory that a compressed log may ask for. It is what
// the zstd program allows unasked, and twice what xz -9 uses.
const maxWindow = 128 << 20

// Method is one kind of compression.
type Method struct {
	suffix, magic string
	reader        func(*bufio.Reader) (io.ReadCloser, error)
	// NewWriter is nil for a method that is only read.
	NewWriter func(io.Writer) (io.WriteCloser, error)
}

var methods = []Method{
	{
		".gz", "\x1F\x8B",
		func(r *bufio.Reader) (io.ReadCloser, error) { return gzip.NewReader(r) },
		func(w io.Writer) (io.WriteCloser, error) { return gzip.NewWriter(w), nil },
	},
	{
		".zst", "\x28\xB5\x2F\xFD",
		func(r *bufio.Reader) (io.ReadCloser, error) {
			decoder, err := zstd.NewReader(r, zstd.WithDecoderConcurrency(1), zstd.WithDecoderMaxWindow(maxWindow))
			if err != nil {
				return nil, err
			}
			return decoder.IOReadCloser(), nil
		},
		func(w io.Writer) (io.WriteCloser, error) { return zstd.NewWriter(w, zstd.WithEncoderConcurrency(1)) },
	},
	{
		".xz", "\xFD7zXZ\x00",
		func(r *bufio.Reader) (io.ReadCloser, error) {
			if window := xzWindow(r); window > maxWindow {
				return nil, fmt.Errorf("it asks for %d MiB of memory, and the limit is %d MiB", window>>20, maxWindow>>20)
			}
			decoder, err := xz.NewReader(r)
			return io.NopCloser(decoder), err
		},
		func(w io.Writer) (io.WriteCloser, error) { return xz.NewWriter(w) },
	},
	{
		".bz2", "BZh",
		func(r *bufio.Reader) (io.ReadCloser, error) { return io.NopCloser(bzip2.NewReader(r)), nil },
		nil,
	},
}

// xzWindow returns the size of dictionary that the first block asks for, which
// the xz package would allocate whatever it is.
func xzWindow(r *bufio.Reader) uint64 {
	const streamHeader, lzma2 = 12, "\x21\x01"
	start, _ := r.Peek(streamHeader + 32) // room for the block's header with both of its sizes
	if len(start) < streamHeader+2 {
		return 0
	}
	flags, rest := start[streamHeader+1], start[streamHeader+2:]
	for range bits.OnesCount8(flags >> 6) {
		_, n := binary.Uvarint(rest)
		rest = rest[max(n, 0):]
	}
	if len(rest) < 3 || string(rest[:2]) != lzma2 {
		return 0
	}
	code := uint64(rest[2] & 63)
	return (2 | code&1) << (code/2 + 11)
}

// Unpack returns the content of in, or nil if in is not compressed.
func Unpack(in *bufio.Reader) (io.ReadCloser, error) {
	for _, m := range methods {
		if !format.StartsWith(in, m.magic) {
			continue
		}
		plain, err := m.reader(in)
		if err != nil {
			return nil, fmt.Errorf("cannot unpack it: %w", err)
		}
		return plain, nil
	}
	return nil, nil
}

// CutSuffix splits "drive.log.gz" into "drive.log" and gzip. A plain file has no method.
func CutSuffix(path string) (string, *Method) {
	suffix := filepath.Ext(path)
	for i, m := range methods {
		if strings.EqualFold(suffix, m.suffix) {
			return strings.TrimSuffix(path, suffix), &methods[i]
		}
	}
	return path, nil
}
