package uplink

import (
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/canwarden/canwarden/internal/fleet"
	"github.com/canwarden/canwarden/internal/support/atomicfile"
)

// class gives a sort of record its own share of the spool, so that neither
// notices nor evidence take the place of an alert.
type class string

const (
	alerts   class = "alert"
	notices  class = "notice"
	evidence class = "evidence"

	// block is what the smallest file takes on a disk.
	block = 4096
)

var (
	eighths = map[class]int64{alerts: 3, notices: 1, evidence: 4}

	errFull = errors.New("the spool is full")
)

// spool keeps each request in a file until the hub has answered it. The name is
// NUMBER.UNIXNANO.CLASS. When it is full it takes no more, since the beginning
// of an attack tells the most.
type spool struct {
	folder string
	limit  int64
	// filled has a value whenever there may be something to send.
	filled chan struct{}

	mutex sync.Mutex
	// incidents are sent before clips, and each in order.
	incidents, clips []entry
	// unreadable counts the files that are left for another start.
	unreadable int
	used       map[class]int64
	next       uint64
}

type entry struct {
	number uint64
	// queued has a monotonic reading if it is of this run, so a clock that is set meanwhile does no harm.
	queued time.Time
	class  class
	size   int64
}

func (s *spool) path(e entry) string {
	return filepath.Join(s.folder, fmt.Sprintf("%012d.%d.%s", e.number, e.queued.UnixNano(), e.class))
}

func onDisk(size int64) int64 { return (size + block - 1) / block * block }

// openSpool takes up what earlier runs left. No other process may use the folder.
func openSpool(folder string, limit int64) (*spool, error) {
	s := &spool{folder: folder, limit: limit, filled: make(chan struct{}, 1), used: map[class]int64{}}
	files, err := os.ReadDir(folder)
	for _, file := range files {
		var e entry
		var queued int64
		_, foreign := fmt.Sscanf(strings.ReplaceAll(file.Name(), ".", " "), "%d %d %s", &e.number, &queued, &e.class)
		if info, gone := file.Info(); foreign == nil && gone == nil && eighths[e.class] > 0 {
			e.queued, e.size = time.Unix(0, queued), onDisk(info.Size())
			s.used[e.class] += e.size
			s.list(e)
			s.next = e.number + 1
		} else if halfWritten, _ := filepath.Match(".canwarden-*.tmp", file.Name()); halfWritten {
			_ = os.Remove(filepath.Join(folder, file.Name()))
		}
	}
	return s, err
}

func (s *spool) lane(c class) *[]entry {
	if c == evidence {
		return &s.clips
	}
	return &s.incidents
}

func (s *spool) list(e entry) {
	*s.lane(e.class) = append(*s.lane(e.class), e)
	select {
	case s.filled <- struct{}{}:
	default:
	}
}

// add keeps all of the requests or none. One goroutine at a time may add to a lane.
func (s *spool) add(c class, requests ...fleet.Request) error {
	entries, files := make([]entry, len(requests)), make([][]byte, len(requests))
	var size int64
	s.mutex.Lock()
	for i, request := range requests {
		files[i] = request.Encode()
		entries[i] = entry{s.next, time.Now(), c, onDisk(int64(len(files[i])))}
		s.next, size = s.next+1, size+entries[i].size
	}
	room := s.limit/8*eighths[c] - s.used[c]
	s.mutex.Unlock()
	if size > room {
		return errFull
	}
	for i, e := range entries {
		if err := writeFile(s.path(e), files[i]); err != nil {
			for _, written := range entries[:i] {
				_ = os.Remove(s.path(written))
			}
			return err
		}
	}
	s.mutex.Lock()
	defer s.mutex.Unlock()
	s.used[c] += size
	for _, e := range entries {
		s.list(e)
	}
	return nil
}

func writeFile(path string, data []byte) error {
	return atomicfile.Write(path, func(w io.Writer) error {
		_, err := w.Write(data)
		return err
	})
}

// first returns the entry to send next.
func (s *spool) first() (entry, bool) {
	s.mutex.Lock()
	defer s.mutex.Unlock()
	for _, lane := range [][]entry{s.incidents, s.clips} {
		if len(lane) > 0 {
			return lane[0], true
		}
	}
	return entry{}, false
}

func (s *spool) read(e entry) (fleet.Request, error) { return readRequest(s.path(e)) }

func readRequest(path string) (fleet.Request, error) {
	data, err := os.ReadFile(path)
	if err != nil {
		return fleet.Request{}, err
	}
	return fleet.ParseRequest(data)
}

// remove takes off the first of a lane. Should the file come back after a power cut, the hub knows it.
func (s *spool) remove(e entry) {
	_ = os.Remove(s.path(e))
	s.mutex.Lock()
	defer s.mutex.Unlock()
	*s.lane(e.class) = slices.Delete(*s.lane(e.class), 0, 1)
	s.used[e.class] -= e.size
}

// setAside takes off the first of a lane, but leaves its file, and reports whether it is the first so left.
func (s *spool) setAside(e entry) (first bool) {
	s.mutex.Lock()
	defer s.mutex.Unlock()
	*s.lane(e.class) = slices.Delete(*s.lane(e.class), 0, 1)
	s.unreadable++
	return s.unreadable == 1
}

func (s *spool) unreadableCount() int {
	s.mutex.Lock()
	defer s.mutex.Unlock()
	return s.unreadable
}

func (s *spool) len() int {
	s.mutex.Lock()
	defer s.mutex.Unlock()
	return len(s.incidents) + len(s.clips)
}
