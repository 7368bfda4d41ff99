package output

import (
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
)

// LogFile appends each write to a file, durably. The file is opened anew each
// time, so logrotate can move it without telling anyone.
type LogFile struct {
	Path string
	// Limit, unless zero, is the size at which the file moves to Path + ".1".
	Limit int64
}

// check fails now if writing would, and creates the file.
func (l LogFile) check() error {
	if info, err := os.Stat(l.Path); err == nil && info.Mode()&fs.ModeNamedPipe != 0 {
		return nil // opening would wait for a reader
	}
	_, err := l.Write(nil)
	return err
}

// Write adds a record, whole or not at all.
func (l LogFile) Write(record []byte) (int, error) {
	err := l.append(record)
	if failed, ok := errors.AsType[*fs.PathError](err); ok {
		err = failed.Err
	}
	if err != nil {
		return 0, fmt.Errorf("cannot write %s: %w", l.Path, err)
	}
	return len(record), nil
}

func (l LogFile) append(record []byte) error {
	info, err := os.Stat(l.Path)
	regular := err != nil || info.Mode().IsRegular()
	if err == nil && regular && l.Limit > 0 && info.Size()+int64(len(record)) > l.Limit {
		if err := os.Rename(l.Path, l.Path+".1"); err != nil {
			return err
		}
	}
	file, err := os.OpenFile(l.Path, os.O_WRONLY|os.O_APPEND|os.O_CREATE, 0o640)
	if err != nil {
		return err
	}
	defer file.Close()
	if !regular {
		_, err = file.Write(record)
		return err
	}
	size, err := file.Seek(0, io.SeekEnd)
	if err != nil {
		return err
	}
	if size > 0 && l.isTorn(size) {
		record = append([]byte{'\n'}, record...)
	}
	if _, err = file.Write(record); err == nil {
		err = file.Sync()
	}
	if err != nil {
		_ = os.Truncate(l.Path, size)
	}
	return err
}

// isTorn reports whether the last line was left unfinished, as by a power cut.
func (l LogFile) isTorn(size int64) bool {
	file, err := os.Open(l.Path)
	if err != nil {
		return false
	}
	defer file.Close()
	var last [1]byte
	_, err = file.ReadAt(last[:], size-1)
	return err == nil && last[0] != '\n'
}
