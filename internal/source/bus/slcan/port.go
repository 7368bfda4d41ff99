package slcan

import (
	"bytes"
	"errors"
	"sync"
	"sync/atomic"
	"time"

	"go.bug.st/serial"

	"github.com/canwarden/canwarden/can"
	"github.com/canwarden/canwarden/internal/source/bus"
)

const (
	// gather is the pause between reads, which saves most of the cost of waking
	// up. Only frames with the adapter's own stamps can afford it.
	gather = 10 * time.Millisecond
	// mostLine is an extended FD frame with a stamp.
	mostLine = 1 + 8 + 1 + 2*can.MaxLen + 4
	// mostUnread bounds the frames kept for a caller that does not read.
	mostUnread = 1 << 14
	// refusal is the adapter's answer to a command that it does not take.
	refusal = '\a'
)

type port struct {
	bus      string
	line     serial.Port
	transmit bool
	caution  string
	answers  chan answer
	// confirms is set once the firmware has taken or refused any command.
	confirms atomic.Bool
	done     chan struct{}

	clock   stampClock
	backlog backlog
	// arrival is the time of the latest read on a steady clock, and wall on the system's.
	arrival, wall int64

	mutex  sync.Mutex
	frames []can.Frame
	lost   int
	err    error
}

func (p *port) receive() {
	defer close(p.done)
	chunk, line := make([]byte, 4096), make([]byte, 0, mostLine+1)
	opened := time.Now()
	for {
		n, err := p.line.Read(chunk)
		p.mutex.Lock()
		now := time.Now()
		p.arrival, p.wall = int64(now.Sub(opened)), now.UnixNano()
		stale := p.backlog.stale(bytes.Count(chunk[:max(n, 0)], []byte{'\r'}), p.arrival)
		for _, c := range chunk[:max(n, 0)] {
			switch {
			case c == '\r' || c == refusal:
				p.take(line, c != refusal, stale)
				line = line[:0]
			case c != '\n' && len(line) < cap(line):
				line = append(line, c)
			}
		}
		if err != nil {
			p.err = errors.New("the adapter is gone")
		}
		p.mutex.Unlock()
		if err != nil {
			return
		}
		if p.clock.started && !stale && n < len(chunk)*3/4 {
			time.Sleep(gather)
		}
	}
}

// take handles one line: an answer, a frame, or a frame that is garbled or stale.
func (p *port) take(line []byte, taken, stale bool) {
	f := can.Frame{Bus: p.bus}
	stamp, ok := parse(line, &f)
	canBeTimed := !stale || stamp != noStamp && p.clock.started
	switch {
	case ok && canBeTimed && len(p.frames) < mostUnread:
		f.Time = p.wall - (p.arrival - p.clock.place(stamp, p.arrival, stale))
		p.frames = append(p.frames, f)
	case looksLikeFrame(line):
		p.lost++
	default:
		if len(line) == 0 {
			p.confirms.Store(true)
		}
		select {
		case p.answers <- answer{taken: taken && len(line) == 0, refused: !taken, text: string(line)}:
		default:
		}
	}
}

func (p *port) Read(frames []can.Frame) ([]can.Frame, int, error) {
	p.mutex.Lock()
	defer p.mutex.Unlock()
	frames = append(frames, p.frames...)
	lost := p.lost
	p.frames, p.lost = p.frames[:0], 0
	return frames, lost, p.err
}

func (p *port) Send(f *can.Frame) error {
	if !p.transmit {
		return bus.ErrListenOnly
	}
	_, err := p.line.Write([]byte(format(f) + "\r"))
	return err
}

func (p *port) Caution() string { return p.caution }

func (p *port) Close() error {
	_, _ = p.line.Write([]byte("C\r")) // the adapter may be gone
	err := p.line.Close()
	<-p.done
	return err
}
