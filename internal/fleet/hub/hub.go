// Package hub is the fleet's service. Vehicles have no access to JetStream:
// they ask a hub, which checks who they are and what they send before it stores
// anything. A hub keeps nothing but its keys, so several can share a cluster.
package hub

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/nats-io/nats.go"

	"github.com/canwarden/canwarden/internal/fleet"
	"github.com/canwarden/canwarden/internal/fleet/access"
	"github.com/canwarden/canwarden/internal/fleet/backup"
	"github.com/canwarden/canwarden/internal/fleet/folderlock"
	"github.com/canwarden/canwarden/internal/fleet/store"
	"github.com/canwarden/canwarden/internal/fleet/web"
)

const (
	// hubs is the queue group in which each request goes to one hub.
	hubs = "hubs"
	// incidentsInView bounds those in memory, to some tens of megabytes. The store has all.
	incidentsInView = 10_000
	// workTime bounds the work on a request. Its sender asks again anyway.
	workTime = 10 * time.Second
)

// Options set up a hub.
type Options struct {
	// Folder holds the keys, and the data of the embedded server.
	Folder   string
	Listener Listener
	// NATS, if it has a URL, takes the place of the embedded server. If it also
	// has Credentials, they are of an account that the hub did not make, and
	// SigningKey is a file with a key of that account.
	NATS       access.Target
	SigningKey string
	Storage    store.Settings
	// Restore, unless empty, is a backup to begin from.
	Restore string
	// Heartbeat is the time between a vehicle's heartbeats.
	Heartbeat time.Duration
	// Outputs get every incident of a vehicle.
	Outputs Outputs
	// Say and Warn must not block. Any goroutine may call them.
	Say, Warn func(text string)
}

// Hub is a running hub.
type Hub struct {
	// Address is how this machine reaches its NATS server. It has no credentials.
	Address access.Target

	opts Options
	// server is nil if the hub uses another.
	server     *embeddedServer
	conn       *nats.Conn
	store      *store.Store
	registrar  *registrar
	gateway    *gateway
	forwarders []*forwarder
	liveState  liveState

	stop    context.CancelFunc
	running sync.WaitGroup
	// closers run in reverse order.
	closers []func()
}

// ServerConfig returns the lines that make an existing NATS server accept the hub in a folder, and its fleet.
func ServerConfig(folder string) (string, error) {
	if err := os.MkdirAll(folder, 0o700); err != nil {
		return "", err
	}
	authority, err := openKeys(folder)
	if err != nil {
		return "", err
	}
	return authority.ServerConfig("./canwarden-accounts"), nil
}

// Start returns once the hub answers. It runs until Close; ctx only bounds the start.
func Start(ctx context.Context, opts Options) (_ *Hub, err error) {
	h := &Hub{opts: opts, liveState: liveState{view: fleet.NewView(opts.Storage.Campaigns, incidentsInView)}}
	life, stop := context.WithCancel(context.WithoutCancel(ctx))
	h.stop = stop
	defer func() {
		if err != nil {
			h.Close()
		}
	}()
	if err := h.open(ctx); err != nil {
		return nil, err
	}
	if h.store, err = store.Setup(ctx, h.conn, h.opts.Storage, opts.Warn); err != nil {
		return nil, err
	}
	if err := h.registrar.serve(life, h.conn, h.store); err != nil {
		return nil, err
	}
	for _, out := range opts.Outputs {
		f, err := newForwarder(ctx, h.store, out, h.opts)
		if err != nil {
			return nil, err
		}
		h.forwarders = append(h.forwarders, f)
		h.running.Go(func() { f.run(life) })
	}
	h.gateway = newGateway(h.store, opts.Heartbeat, opts.Warn)
	if _, err := h.conn.QueueSubscribe(fleet.VehicleSubject("*"), hubs, func(m *nats.Msg) { h.gateway.receive(life, m) }); err != nil {
		return nil, err
	}
	if h.server != nil {
		h.running.Go(func() { h.watchDisk(life) })
	}
	h.running.Go(func() { h.liveState.follow(life, h.store, opts.Warn) })
	return h, errors.Join(h.conn.Flush(), access.SaveAddress(opts.Folder, h.Address))
}

// open takes the folder, connects, and restores the backup if there is one.
func (h *Hub) open(ctx context.Context) error {
	if _, err := h.opts.Listener.options(); err != nil {
		return err
	}
	if err := h.takeFolder(ctx); err != nil {
		return err
	}
	if h.opts.Restore == "" {
		return h.connect()
	}
	b, err := backup.Open(h.opts.Restore)
	if err != nil {
		return err
	}
	defer b.Close()
	if h.opts.NATS.Credentials == nil {
		if err := b.RestoreKeys(h.opts.Folder); err != nil {
			return err
		}
	}
	if err := h.connect(); err != nil {
		return err
	}
	if err := b.RestoreStreams(ctx, h.conn, h.opts.Warn); err != nil {
		return err
	}
	h.opts.Say(fmt.Sprintf("restored the backup of %s; repeat the enrolments and revocations made since", b.Taken().Local().Format(time.DateTime)))
	return nil
}

// connect starts the server unless there is one, and connects to it.
func (h *Hub) connect() (err error) {
	target := h.opts.NATS
	if h.registrar, err = openRegistrar(h.opts, &target); err != nil {
		return err
	}
	var dialling []nats.Option
	if h.Address = (access.Target{URL: target.URL, Authorities: target.Authorities}); target.URL == "" {
		h.server = &embeddedServer{opts: h.opts, authority: h.registrar.authority}
		if err := h.server.start(); err != nil {
			return err
		}
		h.closers = append(h.closers, h.server.stop)
		h.opts.Storage.LazyHeartbeats = true
		h.opts.Storage.FreeDisk = func() int64 { return freeBytes(h.opts.Folder) }
		// Whoever signed the certificate, the commands on this machine can trust that very one.
		h.Address = access.Target{URL: h.server.url, Authorities: h.opts.Listener.Certificate}
		// Inside the process, the address is only a label.
		target, dialling = access.Target{URL: "localhost", Credentials: target.Credentials}, []nats.Option{nats.InProcessServer(h.server)}
	}
	if h.conn, err = target.Dial(slices.Concat(dialling, h.connectionNews())...); errors.Is(err, access.ErrRefused) {
		return fmt.Errorf("the NATS server at %s refuses the hub; add the lines of 'canwarden hub --print-nats-config' to its configuration, "+
			"or give --nats-creds and --nats-signing-key", target)
	} else if err != nil {
		return err
	}
	h.closers = append(h.closers, h.conn.Close, h.registrar.close)
	if !h.conn.AuthRequired() && !target.Local() {
		return fmt.Errorf("the NATS server at %s lets anybody in, which will do only on loopback; "+
			"add the lines of 'canwarden hub --print-nats-config' to its configuration", target)
	}
	return h.registrar.reachServers(target, h.conn.AuthRequired(), dialling)
}

func (h *Hub) connectionNews() []nats.Option {
	return []nats.Option{
		nats.IgnoreAuthErrorAbort(), nats.NoCallbacksAfterClientClose(),
		nats.DisconnectErrHandler(func(*nats.Conn, error) { h.opts.Warn("lost the NATS server; reconnecting") }),
		nats.ReconnectHandler(func(conn *nats.Conn) { h.opts.Say("connected to the NATS server at " + conn.ConnectedAddr()) }),
	}
}

func (h *Hub) takeFolder(ctx context.Context) error {
	release, err := folderlock.Take(h.opts.Folder)
	if errors.Is(err, folderlock.ErrHeld) {
		return fmt.Errorf("another hub is using %s; give each its own --state", h.opts.Folder)
	} else if err != nil {
		return fmt.Errorf("cannot keep the hub's data: %w; name a folder that you may write to with --state", err)
	}
	h.closers = append(h.closers, release)
	if h.opts.NATS.URL == "" {
		if err := awaitRoom(ctx, h.opts.Folder, h.opts.Warn); err != nil {
			return err
		}
		keepReserve(h.opts.Folder)
	}
	return os.MkdirAll(filepath.Join(h.opts.Folder, cursorFolder), 0o700)
}

// Route adds the page, /metrics and /healthz to mux.
func (h *Hub) Route(mux *http.ServeMux) {
	h.routeMetrics(mux)
	web.Route(mux, h, h.store)
}

// Served notes where the page is, for 'canwarden fleet login'. It leaves out any token.
func (h *Hub) Served(ctx context.Context, url string) error {
	url, _, _ = strings.Cut(url, "?")
	return h.store.PutPage(ctx, url)
}

// Close stops the hub. What it has not yet answered or forwarded is dealt with after the next start.
func (h *Hub) Close() {
	h.stop()
	stopped := make(chan struct{})
	go func() {
		h.running.Wait()
		close(stopped)
	}()
	select {
	case <-stopped:
	case <-time.After(workTime): // an output hangs
	}
	if h.conn != nil && h.conn.IsConnected() {
		_ = h.conn.FlushTimeout(time.Second)
	}
	for _, closer := range slices.Backward(h.closers) {
		closer()
	}
}
