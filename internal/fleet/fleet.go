// Package fleet has the records that vehicles, hubs and workers exchange, and
// the picture of a fleet that they add up to. It needs no NATS; the packages
// below it do:
//
//	access    credentials and connections
//	store     what is kept in JetStream, and how
//	hub       runs the server, answers vehicles, and forwards their incidents
//	uplink    a vehicle's spool, heartbeat and model
//	client    what the fleet commands do, and how they and workers find the hub
//	triage    an incident's plots, and the way from a harmless one to a better model
//	web       the hub's page
//	backup    a hub's data in one file
//	worker    scans logs from the queue
//
// Nothing is lost, because every sender repeats itself until it is answered.
// Nothing counts twice, because every record has a subject of its own, which
// JetStream lets be written only once.
package fleet

import (
	"context"
	"fmt"
	"regexp"
	"time"
)

// A name is part of NATS subjects and of file names.
var namePattern = regexp.MustCompile(`^[A-Za-z0-9][A-Za-z0-9_-]{0,63}$`)

// CheckName refuses what cannot name a vehicle, a worker or a model.
func CheckName(name string) error {
	if !namePattern.MatchString(name) {
		return fmt.Errorf("%.80q is no name: use up to 64 letters, digits, '-' and '_', beginning with a letter or digit", name)
	}
	return nil
}

// Pause waits, and reports whether ctx lasted that long.
func Pause(ctx context.Context, d time.Duration) bool {
	select {
	case <-time.After(d):
	case <-ctx.Done():
	}
	return ctx.Err() == nil
}
