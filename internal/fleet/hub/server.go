package hub

import (
	"errors"
	"fmt"
	"net"
	"path/filepath"
	"sync"
	"time"

	"github.com/nats-io/nats-server/v2/server"

	"github.com/canwarden/canwarden/internal/fleet/access"
)

// The pause between restarts doubles, in case the disk is broken rather than full.
const firstRestartPause, longestRestartPause = time.Second, time.Minute

// embeddedServer is the hub's own NATS server. After one failed write a server
// stores nothing more, so it is then replaced by another on the same port.
type embeddedServer struct {
	opts      Options
	authority *access.Authority
	// url is how this machine reaches it.
	url  string
	port int
	// restarted and restartPause space the restarts.
	restarted    time.Time
	restartPause time.Duration

	mutex   sync.Mutex
	current *server.Server
	log     *serverLog
}

func (e *embeddedServer) start() error {
	options, err := e.opts.Listener.options()
	if err != nil {
		return err
	}
	if err := options.ProcessConfigString(e.authority.ServerConfig(filepath.Join(e.opts.Folder, "accounts"))); err != nil {
		return err
	}
	options.StoreDir = e.opts.Folder
	if e.port != 0 {
		options.Port = e.port
	}
	s, err := server.NewServer(options)
	if err != nil {
		return err
	}
	log := &serverLog{warn: e.opts.Warn, fatal: make(chan error, 1)}
	s.SetLogger(log, false, false)
	s.Start()
	select {
	case err := <-log.fatal:
		s.Shutdown()
		return err
	default:
	}
	if !s.ReadyForConnections(time.Minute) {
		s.Shutdown()
		return errors.New("the NATS server did not start")
	}
	address := s.Addr().(*net.TCPAddr)
	e.url, e.port = ownURL(options, address), address.Port
	e.mutex.Lock()
	defer e.mutex.Unlock()
	e.current, e.log = s, log
	return nil
}

func (e *embeddedServer) running() (*server.Server, *serverLog) {
	e.mutex.Lock()
	defer e.mutex.Unlock()
	return e.current, e.log
}

// InProcessConn lets the hub's connections find the server again after a restart.
func (e *embeddedServer) InProcessConn() (net.Conn, error) {
	s, _ := e.running()
	return s.InProcessConn()
}

func (e *embeddedServer) stop() {
	s, _ := e.running()
	s.Shutdown()
	s.WaitForShutdown()
}

// writeError tells why the server stores nothing, or is nil.
func (e *embeddedServer) writeError() error {
	_, log := e.running()
	text := log.writeError.Load()
	switch {
	case text == nil:
		return nil
	case freeBytes(e.opts.Folder) < leastRoom:
		return errors.New(diskFull(e.opts.Folder))
	}
	return fmt.Errorf("the hub's storage failed, and is about to be restarted: %.300s", *text)
}

// restart replaces the server if there is room and its pause is over. One goroutine may call it.
func (e *embeddedServer) restart() {
	if !makeRoom(e.opts.Folder) || time.Since(e.restarted) < e.restartPause {
		return
	}
	if time.Since(e.restarted) > 2*longestRestartPause {
		e.restartPause = 0
	}
	e.restartPause = min(max(2*e.restartPause, firstRestartPause), longestRestartPause)
	e.stop()
	err := e.start()
	e.restarted = time.Now()
	if err != nil {
		e.opts.Warn("cannot restart the hub's storage: " + err.Error())
		return
	}
	e.opts.Say("restarted the hub's storage after a failed write")
}
