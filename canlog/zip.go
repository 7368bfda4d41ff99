package canlog

import (
	"bufio"
	"errors"
	"fmt"
	"io"
	"path/filepath"

	"github.com/canwarden/canwarden/internal/source/format"
	"github.com/canwarden/canwarden/internal/source/format/archive"
	"github.com/canwarden/canwarden/internal/source/format/folder"
)

// unzip returns the one log that a zip archive holds.
func (r *Reader) unzip(file *io.SectionReader, stream io.Reader) (*bufio.Reader, error) {
	content, err := r.randomAccess("zip archive", file, stream)
	if err != nil {
		return nil, err
	}
	files, err := archive.New(content)
	if err != nil {
		return nil, err
	}
	logs := folder.LogsIn(files)
	switch {
	case folder.IsModel(files):
		return nil, errors.New("this is a model, not a CAN log; a model goes after --model")
	case folder.IsDocument(files):
		return nil, fmt.Errorf("this is a spreadsheet or document, %w; save it as CSV", format.ErrNotCAN)
	case len(logs) == 0:
		return nil, errors.New("this zip archive holds no logs; an archive inside it must be unpacked first")
	case len(logs) > 1:
		return nil, fmt.Errorf("this zip archive holds %d logs; name one, as in %q", len(logs), filepath.Join(r.name, logs[0]))
	}
	log, err := files.Open(logs[0])
	if err != nil {
		return nil, fmt.Errorf("%q: %w", logs[0], err)
	}
	r.closers, r.member = append(r.closers, log.Close), logs[0]
	return bufio.NewReader(log), nil
}
