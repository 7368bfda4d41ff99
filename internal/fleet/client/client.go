// Package client finds a hub and connects to it, and does there what the fleet
// commands ask for.
package client

import (
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"time"

	"github.com/nats-io/nats.go"

	"github.com/canwarden/canwarden/internal/fleet"
	"github.com/canwarden/canwarden/internal/fleet/access"
	"github.com/canwarden/canwarden/internal/fleet/store"
)

// Options say where the hub is. What they leave empty is looked up in Folder.
type Options struct {
	// Folder is that of a hub on this machine.
	Folder string
	URL    string
	// Credentials and Authorities are files.
	Credentials, Authorities string
	// Say and Warn may be called by any goroutine.
	Say, Warn func(text string)
}

// Client is a connection to a hub.
type Client struct {
	Store  *store.Store
	Target access.Target

	folder    string
	conn      *nats.Conn
	say, warn func(string)
}

// Connect takes credentials of that role, or an administrator's.
func Connect(ctx context.Context, opts Options, role fleet.Role) (_ *Client, err error) {
	c := &Client{folder: opts.Folder, say: opts.Say, warn: opts.Warn}
	if c.Target, err = opts.target(role); err != nil {
		return nil, err
	}
	if c.conn, err = c.Target.Dial(); errors.Is(err, access.ErrUnreachable) {
		return nil, fmt.Errorf("%w; see whether 'canwarden hub' is running there", err)
	} else if err != nil {
		return nil, err
	}
	if c.Store, err = store.Open(ctx, c.conn, opts.Warn); err != nil {
		c.Close()
		return nil, err
	}
	return c, nil
}

// Await is [Connect] for a service. Since machines start in any order, it waits for a hub that is not up.
func Await(ctx context.Context, opts Options, role fleet.Role) (*Client, error) {
	for warned := false; ; warned = true {
		c, err := Connect(ctx, opts, role)
		if !errors.Is(err, access.ErrUnreachable) && !errors.Is(err, access.ErrNoHub) && !errors.Is(err, store.ErrNoFleet) {
			return c, err
		}
		if !warned {
			opts.Warn("waiting for the hub: " + err.Error())
		}
		if !fleet.Pause(ctx, time.Second) {
			return nil, ctx.Err()
		}
	}
}

// Close sends what is still buffered, such as a job that is handed back.
func (c *Client) Close() { c.conn.Close() }

func (opts Options) target(role fleet.Role) (target access.Target, err error) {
	if target.URL = opts.URL; target.URL == "" {
		if target, err = access.LoadAddress(opts.Folder); err != nil {
			return target, err
		}
	}
	if opts.Authorities != "" {
		target.Authorities = opts.Authorities
	}
	path := opts.Credentials
	if path == "" {
		path = filepath.Join(opts.Folder, access.AdminFile)
		if _, err := os.Stat(path); err != nil {
			return target, fmt.Errorf("give --hub-creds FILE; on the hub's machine, 'canwarden fleet enrol --role %s NAME' makes the file", role)
		}
	}
	if target.Credentials, err = access.Load(path); err != nil {
		return target, err
	}
	if held := target.Credentials.Role; held != role && held != fleet.AdminRole && held != "" {
		return target, fmt.Errorf("%s: these are a %s's credentials; 'canwarden fleet enrol --role %s NAME' makes the right ones", path, held, role)
	}
	return target, nil
}
