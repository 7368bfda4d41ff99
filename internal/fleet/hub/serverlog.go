package hub

import (
	"errors"
	"fmt"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"syscall"
	"time"
)

// linesPerMinute bounds the server's complaints, since anybody who can connect can cause one.
const linesPerMinute = 10

// serverLog passes the server's complaints on, and notes those that the hub must act upon.
type serverLog struct {
	warn  func(string)
	fatal chan error
	// writeError is the complaint after which the server stores nothing more until it is restarted, or nil.
	writeError atomic.Pointer[string]

	mutex  sync.Mutex
	minute time.Time
	lines  int
}

func (*serverLog) Noticef(string, ...any)              {}
func (*serverLog) Debugf(string, ...any)               {}
func (*serverLog) Tracef(string, ...any)               {}
func (l *serverLog) Errorf(format string, args ...any) { l.Warnf(format, args...) }

func (l *serverLog) Warnf(format string, args ...any) {
	if tellsOfWriteError(format, args) {
		l.writeError.CompareAndSwap(nil, new(fmt.Sprintf(format, args...)))
	}
	l.mutex.Lock()
	defer l.mutex.Unlock()
	if time.Since(l.minute) > time.Minute {
		l.minute, l.lines = time.Now(), 0
	}
	l.lines++
	if l.lines <= linesPerMinute {
		l.warn(fmt.Sprintf("NATS: %.500s", fmt.Sprintf(format, args...)))
	} else if l.lines == linesPerMinute+1 {
		l.warn("NATS has more to say, which is left out for the rest of this minute")
	}
}

func (l *serverLog) Fatalf(format string, args ...any) {
	select {
	case l.fatal <- fmt.Errorf("the NATS server cannot start: "+format, args...):
	default:
	}
}

// tellsOfWriteError reads only the format as text, since the arguments may come from a client.
func tellsOfWriteError(format string, args []any) bool {
	format = strings.ToLower(format)
	if strings.Contains(format, "critical write error") || strings.Contains(format, "will be disabled") {
		return true
	}
	return slices.ContainsFunc(args, func(arg any) bool {
		err, _ := arg.(error)
		return errors.Is(err, syscall.ENOSPC)
	})
}
