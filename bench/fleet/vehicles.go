package main

import (
	"bufio"
	"cmp"
	"context"
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"crypto/x509"
	"encoding/json"
	"encoding/pem"
	"errors"
	"fmt"
	"io"
	"net"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/canwarden/canwarden/can"
	"github.com/canwarden/canwarden/internal/detector"
	"github.com/canwarden/canwarden/internal/fleet"
	"github.com/canwarden/canwarden/internal/fleet/access"
	"github.com/canwarden/canwarden/internal/fleet/uplink"
	"github.com/canwarden/canwarden/internal/live/watch"
	"github.com/canwarden/canwarden/internal/output"
	"github.com/canwarden/canwarden/internal/pipeline/incident"
)

const (
	// steadyRate is incidents a second, and burst how many each vehicle then raises at once.
	steadyRate = 100
	burst      = 5
)

// sample is an alert of the usual size, with two findings.
func sample(number int, state incident.State) incident.Incident {
	const summary = "100 extra frames: every 5.0 ms instead of every 10.0 ms"
	finding := incident.Evidence{Detector: "timing", Check: "surplus", ID: "0D0", Expected: 10, Observed: 5, Unit: "ms", Frames: 100, Summary: summary}
	now := incident.Time(time.Now().UnixNano())
	return incident.Incident{
		Type: "incident", State: state, Number: number, Severity: detector.Alert, Kind: detector.Injection, Source: "can0", Bus: "can0", IDs: []can.ID{0xD0},
		Start: now, Raised: now, End: now, Frames: 100, Summary: summary, Evidence: []incident.Evidence{finding, finding},
	}
}

// arrivals times each record from its vehicle to the hub's standard output.
type arrivals struct {
	mutex  sync.Mutex
	delays []time.Duration
	seen   map[string]bool
}

func (a *arrivals) read(r io.Reader) {
	for lines := bufio.NewScanner(r); lines.Scan(); {
		var in incident.Incident
		_ = json.Unmarshal(lines.Bytes(), &in) // a bad line shows as one that is missing
		a.mutex.Lock()
		a.delays = append(a.delays, time.Since(time.Unix(0, int64(in.Raised))))
		a.seen[fmt.Sprint(in.Source, " ", in.Number, in.State)] = true
		a.mutex.Unlock()
	}
}

// await returns the sorted delays of the next records, each of which must come exactly once.
func (a *arrivals) await(ctx context.Context, records int) (delays []time.Duration, err error) {
	err = until(ctx, 10*time.Millisecond, func() bool {
		a.mutex.Lock()
		defer a.mutex.Unlock()
		if len(a.seen) < records {
			return false
		}
		delays, a.delays, a.seen = a.delays, nil, map[string]bool{}
		return true
	})
	if slices.Sort(delays); err == nil && len(delays) != records {
		err = fmt.Errorf("%d records arrived, of %d that were sent", len(delays), records)
	}
	return delays, err
}

func measureVehicles(ctx context.Context, folder string) error {
	if err := writeCertificate(folder); err != nil {
		return err
	}
	lines, stdout := io.Pipe()
	defer stdout.Close()
	arrived := &arrivals{seen: map[string]bool{}}
	go arrived.read(lines)
	secure := []string{"--tls-cert", "hub.pem", "--tls-key", "hub.pem"}
	hub, err := startHub(ctx, folder, stdout, secure...)
	if err != nil {
		return err
	}
	defer func() { stopService(hub.cmd) }()
	n, idle := float64(*vehicles), hub.usage()
	fmt.Printf("%d vehicles over TLS\n  idle hub: %.0f MB\n", *vehicles, idle.bytes/1e6)

	// Each vehicle has a disk of its own, so their spools must not compete for the hub's.
	spools, err := os.MkdirTemp("/dev/shm", "canwarden-bench-")
	if err != nil {
		spools = filepath.Join(folder, "spools")
	}
	defer os.RemoveAll(spools)
	uplinks, err := startVehicles(ctx, folder, spools, hub.url)
	defer each(uplinks, (*uplink.Uplink).Close) //nolint:errcheck // closing never fails
	if err = cmp.Or(err, until(ctx, 200*time.Millisecond, func() bool { return hub.usage().online == n })); err != nil {
		return err
	}
	online := hub.usage()
	fmt.Printf("  all online: %.0f MB, or %.0f kB a vehicle\n", online.bytes/1e6, (online.bytes-idle.bytes)/n/1e3)
	if err := measureIncidents(ctx, hub, uplinks, arrived); err != nil {
		return err
	}
	flushes, err := measureFlushes(folder)
	if err != nil {
		return err
	}
	fmt.Printf("  beside that, the bare disk: %.0f flushed appends a second\n", flushes)

	stopService(hub.cmd)
	began := time.Now()
	again, err := startHub(ctx, folder, stdout, append(secure, "--nats-listen", strings.TrimPrefix(hub.url, "tls://"), "--heartbeat", "1s")...)
	if err != nil {
		return err
	}
	hub = again
	fmt.Printf("  restart: %.1f s\n", time.Since(began).Seconds())
	return measureHeartbeats(ctx, hub)
}

func startVehicles(ctx context.Context, folder, spools, url string) (uplinks []*uplink.Uplink, err error) {
	names := make([]string, *vehicles)
	for i := range names {
		names[i] = fmt.Sprint("van-", i)
	}
	if _, err := finish(command(ctx, folder, 0, append([]string{"fleet", "enrol"}, names...)...)); err != nil {
		return nil, err
	}
	quiet := func(string) {}
	for _, name := range names {
		target := access.Target{URL: url, Authorities: filepath.Join(folder, "hub.pem")}
		if target.Credentials, err = access.Load(filepath.Join(folder, name+".creds")); err != nil {
			return uplinks, err
		}
		u, err := uplink.Start(uplink.Options{
			Hub: target, Folder: filepath.Join(spools, name), Limit: 100e6, Say: quiet, Warn: quiet,
			Guard: watch.New(watch.Options{Outputs: output.NewFanout(quiet)}),
		})
		if err != nil {
			return uplinks, err
		}
		uplinks = append(uplinks, u)
	}
	return uplinks, nil
}

func each(uplinks []*uplink.Uplink, do func(*uplink.Uplink) error) error {
	var group sync.WaitGroup
	failures := make([]error, len(uplinks))
	for i, u := range uplinks {
		group.Go(func() { failures[i] = do(u) })
	}
	group.Wait()
	return cmp.Or(failures...)
}

func raise(u *uplink.Uplink, number int) error {
	return errors.Join(u.Write(sample(number, incident.Open)), u.Write(sample(number, incident.Closed)))
}

func measureIncidents(ctx context.Context, hub *hubProcess, uplinks []*uplink.Uplink, arrived *arrivals) error {
	began := time.Now()
	for i, u := range uplinks {
		fleet.Pause(ctx, time.Until(began.Add(time.Duration(i)*time.Second/steadyRate)))
		if err := raise(u, 1); err != nil {
			return err
		}
	}
	delays, err := arrived.await(ctx, 2*len(uplinks))
	if err != nil {
		return err
	}
	fmt.Printf("  %d incidents a second: delay %s\n", steadyRate, quantiles(delays))

	before, began := hub.usage(), time.Now()
	err = each(uplinks, func(u *uplink.Uplink) (err error) {
		for i := 0; i < burst && err == nil; i++ {
			err = raise(u, 2+i)
		}
		return err
	})
	if err == nil {
		delays, err = arrived.await(ctx, 2*burst*len(uplinks))
	}
	if err != nil {
		return err
	}
	after, incidents := hub.usage(), float64(burst*len(uplinks))
	fmt.Printf("  %.0f incidents at once: %.0f a second, each once; delay %s\n    the hub took %.2f ms of CPU an incident, and %.0f MB\n",
		incidents, incidents/time.Since(began).Seconds(), quantiles(delays), (after.seconds-before.seconds)/incidents*1e3, after.bytes/1e6)
	return nil
}

func quantiles(sorted []time.Duration) string {
	at := func(q float64) float64 { return sorted[int(q*float64(len(sorted)-1))].Seconds() * 1e3 }
	return fmt.Sprintf("%.1f ms in the median, %.1f ms at the 99th percentile", at(0.5), at(0.99))
}

func measureHeartbeats(ctx context.Context, hub *hubProcess) error {
	// The first ones come with the reconnections.
	var marks [2]usage
	for i := range marks {
		enough := float64(10 * (i + 1) * *vehicles)
		if err := until(ctx, time.Second, func() bool { marks[i] = hub.usage(); return marks[i].requests >= enough }); err != nil {
			return err
		}
	}
	fmt.Printf("  a heartbeat: %.2f ms of CPU\n", (marks[1].seconds-marks[0].seconds)/(marks[1].requests-marks[0].requests)*1e3)
	return nil
}

// measureFlushes gives the most records that any store could make durable one by one.
func measureFlushes(folder string) (float64, error) {
	const appends = 1000
	file, err := os.Create(filepath.Join(folder, "appends"))
	if err != nil {
		return 0, err
	}
	defer file.Close()
	began := time.Now()
	for range appends {
		if _, err := file.Write(make([]byte, 1000)); cmp.Or(err, file.Sync()) != nil {
			return 0, errors.New("cannot write to the disk")
		}
	}
	return appends / time.Since(began).Seconds(), nil
}

func writeCertificate(folder string) error {
	key, err := ecdsa.GenerateKey(elliptic.P256(), rand.Reader)
	if err != nil {
		return err
	}
	template := &x509.Certificate{NotAfter: time.Now().Add(time.Hour), IPAddresses: []net.IP{net.IPv4(127, 0, 0, 1)}}
	certificate, err := x509.CreateCertificate(rand.Reader, template, template, key.Public(), key)
	secret, failed := x509.MarshalPKCS8PrivateKey(key)
	both := slices.Concat(pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: certificate}), pem.EncodeToMemory(&pem.Block{Type: "PRIVATE KEY", Bytes: secret}))
	return errors.Join(err, failed, os.WriteFile(filepath.Join(folder, "hub.pem"), both, 0o600))
}
