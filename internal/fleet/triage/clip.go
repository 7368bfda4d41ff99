// Package triage does the work behind an operator's decisions: it makes an
// incident's plots from its clip, and of a harmless incident a candidate for
// the next model. The hub's page and the fleet commands share it.
package triage

import (
	"bytes"
	"context"
	"fmt"

	"github.com/canwarden/canwarden/canlog"
	"github.com/canwarden/canwarden/internal/fleet"
	"github.com/canwarden/canwarden/internal/fleet/store"
	"github.com/canwarden/canwarden/internal/pipeline/batch"
	"github.com/canwarden/canwarden/internal/pipeline/engine"
	"github.com/canwarden/canwarden/internal/pipeline/model"
	"github.com/canwarden/canwarden/internal/vehicle/trainset"
)

// maxClip is well over a million frames, and bounds what a vehicle can make the hub hold in memory.
const maxClip = 64 << 20

// clip is the log around an alert, as its vehicle sent it.
type clip struct {
	name string
	text bytes.Buffer
}

// Write refuses more than maxClip.
func (c *clip) Write(p []byte) (int, error) {
	if c.text.Len()+len(p) > maxClip {
		return 0, fmt.Errorf("%s is larger than %d MB; 'canwarden fleet evidence' fetches it", c.name, maxClip>>20)
	}
	return c.text.Write(p)
}

func fetchClip(ctx context.Context, s *store.Store, uid fleet.UID) (*clip, error) {
	c := &clip{name: "the clip of " + uid.String()}
	return c, s.Evidence(ctx, uid, c)
}

// open reads only the plain text that a recorder writes. A vehicle must not have the hub unpack anything.
func (c *clip) open() (*canlog.Reader, error) {
	if !bytes.HasPrefix(c.text.Bytes(), []byte("(")) {
		return nil, fmt.Errorf("%s is no candump log", c.name)
	}
	return canlog.NewReader(bytes.NewReader(c.text.Bytes()), c.name, canlog.Options{RequireTime: true})
}

// alerts counts those that a model raises in the clip.
func (c *clip) alerts(ctx context.Context, m *model.Model) (int, error) {
	log, err := c.open()
	if err != nil {
		return 0, err
	}
	defer log.Close()
	seen, err := batch.Detection{Model: m, Engine: engine.Options{Source: c.name}}.Reader(ctx, log)
	return seen.Alerts, err
}

// traffic returns the clip as something to learn from.
func (c *clip) traffic() (*trainset.Set, error) {
	log, err := c.open()
	if err != nil {
		return nil, err
	}
	defer log.Close()
	builder := trainset.NewBuilder()
	builder.Begin(c.name)
	for log.Next() {
		if err := builder.Add(log.Frame()); err != nil {
			return nil, fmt.Errorf("%s: %w", c.name, err)
		}
	}
	return builder.Set(), log.Err()
}
