package canlog

import (
	"bufio"
	"compress/bzip2"
	"fmt"
	"io"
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
