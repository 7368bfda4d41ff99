//go:build !nofleet && !nohub

package systemtest

import (
	"bytes"
	"net"
	"sync"
	"testing"
)

// relay is a link that a test can break. It also keeps an address for a server that is restarted.
type relay struct {
	listener net.Listener

	mutex sync.Mutex
	// target is empty while the link is down.
	target string
	open   []net.Conn
	// meddle, unless nil, decides on each chunk from the server whether it is passed on.
	meddle func(chunk []byte) (treatment, bool)
}

type treatment int

const (
	pass treatment = iota
	swallow
	hangUp
)

func newRelay(t *testing.T, target string) *relay {
	r := &relay{listener: must(net.Listen("tcp", "127.0.0.1:0")), target: target}
	t.Cleanup(func() {
		_ = r.listener.Close()
		r.point("")
	})
	go func() {
		for {
			client, err := r.listener.Accept()
			if err != nil {
				return
			}
			r.connect(client)
		}
	}()
	return r
}

func (r *relay) address() string { return r.listener.Addr().String() }
func (r *relay) url() string     { return "nats://" + r.address() }

// point drops all connections, and leads new ones to target.
func (r *relay) point(target string) {
	r.mutex.Lock()
	defer r.mutex.Unlock()
	for _, conn := range r.open {
		_ = conn.Close()
	}
	r.target, r.open = target, nil
}

func (r *relay) connect(client net.Conn) {
	r.mutex.Lock()
	defer r.mutex.Unlock()
	var server net.Conn
	if r.target != "" {
		server, _ = net.Dial("tcp", r.target)
	}
	if server == nil {
		_ = client.Close()
		return
	}
	r.open = append(r.open, client, server)
	go carry(client, server, func([]byte) treatment { return pass })
	go carry(server, client, r.judge)
}

func (r *relay) judge(chunk []byte) treatment {
	r.mutex.Lock()
	defer r.mutex.Unlock()
	if r.meddle == nil {
		return pass
	}
	v, more := r.meddle(chunk)
	if !more {
		r.meddle = nil
	}
	return v
}

func carry(from, to net.Conn, judge func([]byte) treatment) {
	defer from.Close()
	defer to.Close()
	buffer := make([]byte, 64<<10)
	for {
		n, err := from.Read(buffer)
		if err != nil {
			return
		}
		switch judge(buffer[:n]) {
		case hangUp:
			return
		case pass:
			if _, err := to.Write(buffer[:n]); err != nil {
				return
			}
		}
	}
}

func (r *relay) setMeddling(meddle func([]byte) (treatment, bool)) {
	r.mutex.Lock()
	defer r.mutex.Unlock()
	r.meddle = meddle
}

// stallAtLog lets nothing through from the first part of a log on, and then closes the channel.
func (r *relay) stallAtLog() <-chan struct{} {
	stalled, begun := make(chan struct{}), false
	r.setMeddling(func(chunk []byte) (treatment, bool) {
		if !begun && bytes.Contains(chunk, []byte("Nats-Stream: CANWARDEN_LOGS")) {
			begun = true
			close(stalled)
		}
		if begun {
			return swallow, true
		}
		return pass, true
	})
	return stalled
}

// loseAnswers breaks the link in place of so many acknowledgements of records, and then closes the channel.
func (r *relay) loseAnswers(count int) <-chan struct{} {
	lost := make(chan struct{})
	r.setMeddling(func(chunk []byte) (treatment, bool) {
		if !bytes.Contains(chunk, []byte(`{"format":1}`)) {
			return pass, true
		}
		if count--; count == 0 {
			close(lost)
		}
		return hangUp, count > 0
	})
	return lost
}

func await(t *testing.T, what string, done <-chan struct{}) {
	t.Helper()
	eventually(t, what, func() bool {
		select {
		case <-done:
			return true
		default:
			return false
		}
	})
}
