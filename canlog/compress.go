package canlog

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
)

// maxWindow bounds the memory that a compressed log may ask for. It is what
// the zstd program allows unasked, and twice what xz -9 uses.
const maxWindow = 128 << 20

type compression struct {
	suffix, magic string
	reader        func(*bufio.Reader) (io.ReadCloser, error)
	writer        func(io.Writer) (io.WriteCloser, error)
}

var compressions = []compression{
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

// decompress returns in itself unless it is compressed.
func (r *Reader) decompress(in *bufio.Reader) (*bufio.Reader, error) {
	for _, c := range compressions {
		if !startsWith(in, c.magic) {
			continue
		}
		plain, err := c.reader(in)
		if err != nil {
			return nil, fmt.Errorf("cannot unpack it: %w", err)
		}
		r.closers = append(r.closers, plain.Close)
		return bufio.NewReader(plain), nil
	}
	return in, nil
}

// cutCompression splits "drive.log.gz" into "drive.log" and gzip.
func cutCompression(path string) (string, *compression) {
	suffix := filepath.Ext(path)
	for i, c := range compressions {
		if strings.EqualFold(suffix, c.suffix) {
			return strings.TrimSuffix(path, suffix), &compressions[i]
		}
	}
	return path, nil
}
