//go:build !nofleet && !nohub

package systemtest

import (
	"encoding/json"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/nats-io/nats.go/jetstream"

	"github.com/canwarden/canwarden/internal/fleet"
	"github.com/canwarden/canwarden/internal/fleet/access"
	"github.com/canwarden/canwarden/internal/pipeline/incident"
)

// site is a folder with a hub, and the commands that an operator runs there.
type site struct {
	t      *testing.T
	folder string
	hub    *process
	// address is the present one of the hub's NATS server, and door leads there across restarts.
	address string
	door    *relay
}

func newSite(t *testing.T) *site {
	t.Parallel()
	s := &site{t: t, folder: t.TempDir(), door: newRelay(t, "")}
	s.write("car.model", carModel())
	return s
}

func (s *site) path(name string) string { return filepath.Join(s.folder, name) }
func (s *site) read(name string) string { return string(must(os.ReadFile(s.path(name)))) }

func (s *site) write(name string, data []byte) {
	check(os.MkdirAll(filepath.Dir(s.path(name)), 0o700))
	check(os.WriteFile(s.path(name), data, 0o600))
}

func (s *site) start(args ...string) *process { return start(s.t, s.folder, "canwarden", args...) }

// startHub starts one with its own server, unless args name another.
func (s *site) startHub(args ...string) {
	s.t.Helper()
	if !slices.Contains(args, "--nats") {
		args = append(args, "--nats-listen", "0")
	}
	s.hub = s.start(slices.Concat([]string{"hub", "--listen", "0", "--heartbeat", "500ms", "--job-lease", "3s", "--incident-file", "forwarded.jsonl"}, args)...)
	s.address = s.hub.says(`the hub is ready at \w+://([0-9.:]+)`)
	s.door.point(s.address)
}

func (s *site) killHub() {
	s.door.point("")
	s.hub.kill()
}

// run runs a command to its end, which must come with that status.
func (s *site) run(status int, args ...string) *process {
	s.t.Helper()
	p := s.start(args...)
	if got := p.wait(); got != status {
		s.t.Fatalf("%v: exit status %d, want %d", args, got, status)
	}
	return p
}

func (s *site) fleet(args ...string) string {
	s.t.Helper()
	return s.run(0, append([]string{"fleet"}, args...)...).stdout.String()
}

// watch starts a vehicle. Without --replay in args, it reads standard input.
func (s *site) watch(name, url string, args ...string) *process {
	if !slices.Contains(args, "--replay") {
		args = append(args, "-")
	}
	return s.start(slices.Concat([]string{"watch", "--model", "car.model", "--format", "json", "--hub", url, "--hub-creds", name + ".creds"}, args)...)
}

func (s *site) incidents() []fleet.Incident {
	return lines[fleet.Incident](s.fleet("incidents", "--format", "json"))
}

func (s *site) awaitVan(what string, holds func(fleet.Vehicle) bool) {
	s.t.Helper()
	eventually(s.t, "the van "+what, func() bool {
		vehicles := lines[fleet.Vehicle](s.fleet("vehicles", "--format", "json"))
		return slices.ContainsFunc(vehicles, func(v fleet.Vehicle) bool { return v.Name == "van" && holds(v) })
	})
}

// writeLogs fills the folder "logs".
func (s *site) writeLogs(count int) {
	for i := range count {
		s.write(fmt.Sprintf("logs/%d.log", i), drive(uint64(10+i), i%3))
	}
}

// expectScanLikeDetect waits for scan 1, of the folder "logs".
func (s *site) expectScanLikeDetect(logs int) {
	s.t.Helper()
	want := s.run(1, "detect", "--model", "car.model", "--format", "json", "logs").stdout.String()
	if got := s.run(1, "fleet", "follow", "1", "--format", "json").stdout.String(); got != want {
		s.t.Errorf("the scan found\n%s\nbut detect finds\n%s", got, want)
	}
	alerts := len(slices.DeleteFunc(closed(want), func(in incident.Incident) bool { return in.Severity != "alert" }))
	p := lines[fleet.Progress](s.fleet("scans", "--format", "json"))[0]
	if p.Done != logs || p.SetAside != 0 || p.Running != 0 || p.Alerts != alerts {
		s.t.Errorf("progress is %+v, want %d logs done with %d alerts", p, logs, alerts)
	}
}

func lines[T any](text string) (records []T) {
	for line := range strings.Lines(text) {
		var record T
		check(json.Unmarshal([]byte(line), &record))
		records = append(records, record)
	}
	return records
}

func closed(text string) []incident.Incident {
	return slices.DeleteFunc(lines[incident.Incident](text), func(in incident.Incident) bool { return in.State != incident.Closed })
}

// startNATS runs a server on loopback that is not the hub's, and returns its address.
func (s *site) startNATS(name, config string) (*process, string) {
	s.t.Helper()
	s.write(name+"/nats.conf", fmt.Appendf(nil, "server_name: %s\nlisten: \"127.0.0.1:-1\"\njetstream: {store_dir: data}\n%s", name, config))
	p := start(s.t, s.path(name), "nats-server", "nats.conf")
	return p, p.says(`Listening for client connections on (\S+)`)
}

func (s *site) stream(name string) (info *jetstream.StreamInfo) {
	s.t.Helper()
	conn := s.dial("canwarden/hub/admin", must(access.LoadAddress(s.path("canwarden/hub"))).URL)
	eventually(s.t, "the stream "+name+" answers", func() bool {
		stream, err := must(jetstream.New(conn)).Stream(s.t.Context(), name)
		if err == nil {
			info = stream.CachedInfo()
		}
		return err == nil && (info.Cluster == nil || info.Cluster.Leader != "")
	})
	return info
}
