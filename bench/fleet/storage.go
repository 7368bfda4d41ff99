package main

import (
	"context"
	"crypto/rand"
	"fmt"
	"runtime"
	"time"

	"github.com/nats-io/nats-server/v2/server"
	"github.com/nats-io/nats.go"
	"golang.org/x/sync/errgroup"

	"github.com/canwarden/canwarden/internal/fleet"
	"github.com/canwarden/canwarden/internal/fleet/store"
	"github.com/canwarden/canwarden/internal/pipeline/incident"
)

// largeFleet vehicles are stored, each with one incident. None connects.
const largeFleet = 100_000

// liveHeap waits until the server has let go of the blocks that it caches.
func liveHeap(ctx context.Context) float64 {
	fleet.Pause(ctx, 12*time.Second)
	var stats runtime.MemStats
	runtime.GC()
	runtime.GC()
	runtime.ReadMemStats(&stats)
	return float64(stats.HeapAlloc)
}

func measureStorage(ctx context.Context, folder string) error {
	embedded, err := server.NewServer(&server.Options{DontListen: true, JetStream: true, StoreDir: folder, NoSigs: true})
	if err != nil {
		return err
	}
	embedded.Start()
	defer embedded.Shutdown()
	conn, err := nats.Connect("", nats.InProcessServer(embedded))
	if err != nil {
		return err
	}
	defer conn.Close()
	settings := store.Settings{Retention: time.Hour, Lease: time.Minute, Campaigns: fleet.CampaignRule{Gap: time.Minute, Vehicles: 2}}
	s, err := store.Setup(ctx, conn, settings, func(string) {})
	if err != nil {
		return err
	}
	fmt.Printf("the records of %d vehicles\n", largeFleet)
	heap, disk := liveHeap(ctx), 0.0
	for _, sort := range []struct {
		name string
		put  func(ctx context.Context, s *store.Store, vehicle string) error
	}{{"a vehicle", putVehicle}, {"an incident", putIncident}} {
		group, putting := errgroup.WithContext(ctx)
		group.SetLimit(64)
		for i := range largeFleet {
			group.Go(func() error { return sort.put(putting, s, fmt.Sprint("van-", i)) })
		}
		if err := group.Wait(); err != nil {
			return err
		}
		nowHeap, nowDisk := liveHeap(ctx), diskUse(folder, "")
		fmt.Printf("  %s: %.0f bytes on disk, %.0f in the server's heap\n", sort.name, (nowDisk-disk)/largeFleet, (nowHeap-heap)/largeFleet)
		heap, disk = nowHeap, nowDisk
	}
	return nil
}

func putVehicle(ctx context.Context, s *store.Store, name string) error {
	now := time.Now().UTC()
	if err := s.Enrol(ctx, fleet.Member{Name: name, Role: fleet.VehicleRole, Key: rand.Text() + rand.Text(), Model: "van", Enrolled: now}); err != nil {
		return err
	}
	beat := fleet.Heartbeat{Run: rand.Text()[:10], Canwarden: "1.0.0", Model: "van", Version: 1, Driving: true, Frames: 1e7}
	return s.PutContact(ctx, fleet.Contact{Vehicle: name, Seen: now, QuietAt: now, Heartbeat: beat})
}

func putIncident(ctx context.Context, s *store.Store, vehicle string) error {
	report := fleet.Report{ID: rand.Text()[:10] + "-1", Vehicle: vehicle, At: time.Now().UTC(), Received: time.Now().UTC()}
	for _, state := range []incident.State{incident.Open, incident.Closed} {
		report.Incident = sample(1, state)
		if err := s.PutReport(ctx, report); err != nil {
			return err
		}
	}
	return nil
}
