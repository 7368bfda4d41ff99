package recorder

import (
	"bytes"
	"cmp"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"time"
)

// logName matches the files of a series, and no file that a user put beside them.
// The order is in the number, since the clock may have been wrong.
var logName = regexp.MustCompile(`^(\d{8})-\d{8}T\d{6}Z[a-z-]*\.log$`)

// File is what a recorder needs of an *os.File.
type File interface {
	io.WriteCloser
	Sync() error
	Truncate(size int64) error
}

func createFile(path string) (File, error) {
	return os.OpenFile(path, os.O_WRONLY|os.O_CREATE|os.O_EXCL, 0o640)
}

// series is a folder of logs that stays within a size by losing its oldest.
type series struct {
	folder string
	limit  int64
	create func(path string) (File, error)
	// logs has the oldest first, and file, unless nil, is the last of them.
	logs   []log
	file   File
	number int
}

type log struct {
	path   string
	number int
	size   int64
}

// openSeries takes over the logs of earlier runs.
func openSeries(folder string, limit int64, create func(string) (File, error)) (*series, error) {
	if err := os.MkdirAll(folder, 0o750); err != nil {
		return nil, err
	}
	logs, err := list(folder)
	if err != nil {
		return nil, err
	}
	s := &series{folder: folder, limit: limit, create: create, logs: logs}
	if len(logs) > 0 {
		last := &logs[len(logs)-1]
		s.number, last.size = last.number, mend(last.path, last.size)
		s.dropIfEmpty()
	}
	return s, nil
}

func list(folder string) ([]log, error) {
	entries, err := os.ReadDir(folder)
	var logs []log
	for _, entry := range entries {
		parts := logName.FindStringSubmatch(entry.Name())
		if info, err := entry.Info(); parts != nil && err == nil && info.Mode().IsRegular() {
			number, _ := strconv.Atoi(parts[1])
			logs = append(logs, log{filepath.Join(folder, entry.Name()), number, info.Size()})
		}
	}
	slices.SortFunc(logs, func(a, b log) int { return cmp.Compare(a.number, b.number) })
	return logs, err
}

// mend cuts a log after its last whole line, and returns its size. A power cut
// can leave half a line, which would read as a frame that is too short, or zeros.
func mend(path string, size int64) int64 {
	file, err := os.OpenFile(path, os.O_RDWR, 0)
	if err != nil {
		return size
	}
	defer file.Close()
	block, whole := make([]byte, 1<<16), size
	for found := -1; found < 0 && whole > 0; {
		start := max(0, whole-int64(len(block)))
		n, err := file.ReadAt(block[:whole-start], start)
		if err != nil {
			return size
		}
		found = bytes.LastIndexByte(block[:n], '\n')
		whole = start + int64(found+1)
	}
	if whole < size && file.Truncate(whole) != nil {
		return size
	}
	return whole
}

// begin starts a log, named for a time and, unless it is empty, a topic.
func (s *series) begin(at int64, topic string) error {
	if topic != "" {
		topic = "-" + topic
	}
	name := fmt.Sprintf("%08d-%s%s.log", s.number+1, time.Unix(0, at).UTC().Format("20060102T150405Z"), topic)
	path := filepath.Join(s.folder, name)
	_ = os.MkdirAll(s.folder, 0o750) // it may have been cleared away; create tells of a failure
	file, err := s.create(path)
	if err != nil {
		return err
	}
	s.number++
	s.file, s.logs = file, append(s.logs, log{path: path, number: s.number})
	return nil
}

func (s *series) current() *log { return &s.logs[len(s.logs)-1] }

// write adds whole lines to the open log. If it fails, the log ends without them.
func (s *series) write(lines []byte) error {
	for s.size()+int64(len(lines)) > s.limit && s.dropOldest() {
		continue
	}
	if _, err := s.file.Write(lines); err != nil {
		_ = s.file.Truncate(s.current().size)
		_ = s.end()
		return err
	}
	s.current().size += int64(len(lines))
	return nil
}

func (s *series) size() (total int64) {
	for _, l := range s.logs {
		total += l.size
	}
	return total
}

// dropOldest deletes a finished log, if there is one.
func (s *series) dropOldest() bool {
	if len(s.logs) == 0 || len(s.logs) == 1 && s.file != nil {
		return false
	}
	_ = os.Remove(s.logs[0].path) // a user may have moved it away
	s.logs = slices.Delete(s.logs, 0, 1)
	return true
}

// end finishes the open log, if there is one.
func (s *series) end() error {
	if s.file == nil {
		return nil
	}
	err := cmp.Or(s.file.Sync(), s.file.Close())
	s.file = nil
	s.dropIfEmpty()
	return err
}

func (s *series) dropIfEmpty() {
	if s.current().size == 0 {
		_ = os.Remove(s.current().path)
		s.logs = s.logs[:len(s.logs)-1]
	}
}
