package canlog

import (
	"errors"
	"fmt"
	"io"
	"os"
)

// maxSpool bounds the temporary copy of a piped or compressed log that must be read out of order.
const maxSpool = 4 << 30

// regularFile returns the rest of source if it is a file on disk, and else nil.
func regularFile(source io.Reader) *io.SectionReader {
	file, ok := source.(*os.File)
	if !ok {
		return nil
	}
	info, err := file.Stat()
	if err != nil || !info.Mode().IsRegular() {
		return nil
	}
	at, err := file.Seek(0, io.SeekCurrent)
	if err != nil {
		return nil
	}
	return io.NewSectionReader(file, at, info.Size()-at)
}

// isLive reports whether a read may have to wait, as it need not in a file or in memory.
func isLive(source io.Reader) bool {
	if _, isFile := source.(*os.File); isFile {
		return regularFile(source) == nil
	}
	_, seeks := source.(io.Seeker)
	return !seeks
}

// randomAccess returns file, or if there is none, a temporary copy of stream.
func (r *Reader) randomAccess(title string, file *io.SectionReader, stream io.Reader) (*io.SectionReader, error) {
	if file != nil {
		return file, nil
	}
	spool, err := os.CreateTemp("", "canwarden-*")
	if err != nil {
		return nil, err
	}
	if os.Remove(spool.Name()) != nil { // Windows keeps an open file
		r.closers = append(r.closers, func() error { return os.Remove(spool.Name()) })
	}
	r.closers = append(r.closers, spool.Close)
	size, err := io.Copy(spool, io.LimitReader(stream, maxSpool))
	if err != nil && !errors.Is(err, io.ErrUnexpectedEOF) {
		return nil, err
	}
	if size == maxSpool {
		return nil, fmt.Errorf("a piped or compressed %s may have %d GiB at most; save it as a plain file", title, maxSpool>>30)
	}
	return io.NewSectionReader(spool, 0, size), nil
}
