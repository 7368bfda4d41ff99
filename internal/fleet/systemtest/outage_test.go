//go:build long && !nofleet && !nohub

// These tests wait out leases and elections, so only "go test -tags long" runs them.

package systemtest

import (
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"os"
	"reflect"
	"regexp"
	"slices"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/canwarden/canwarden/can"
	"github.com/canwarden/canwarden/internal/detector"
	"github.com/canwarden/canwarden/internal/fleet"
	"github.com/canwarden/canwarden/internal/fleet/access"
	"github.com/canwarden/canwarden/internal/fleet/uplink"
	"github.com/canwarden/canwarden/internal/lab/sim"
	"github.com/canwarden/canwarden/internal/live/watch"
	"github.com/canwarden/canwarden/internal/output"
	"github.com/canwarden/canwarden/internal/pipeline/incident"
)

func TestVehicleOffline(t *testing.T) {
	s := newSite(t)
	s.startHub()
	s.fleet("enrol", "van")
	link := newRelay(t, s.address)
	parked := s.watch("van", link.url())
	s.awaitVan("is online", func(v fleet.Vehicle) bool { return v.Status == fleet.Online })
	link.point("")
	s.awaitVan("is quiet", func(v fleet.Vehicle) bool { return v.Status == fleet.Quiet && !v.Heartbeat.SignedOff })
	parked.kill()

	// Two trips out of reach, whose incidents have the same numbers.
	var seen string
	for seed := range uint64(2) {
		s.write("trip.log", drive(20+seed, 2))
		trip := s.watch("van", link.url(), "--replay", "trip.log", "--speed", "1000000")
		if status := trip.wait(); status != 1 {
			t.Fatalf("exit status %d, want that of alerts", status)
		}
		trip.says(`records for the hub will wait`)
		seen += trip.stdout.String()
	}
	if early := s.incidents(); len(early) > 0 {
		t.Fatalf("%d incidents came over a link that is down", len(early))
	}

	// The link returns, but breaks just when the hub has stored a record, so that is sent again.
	lost := link.loseAnswers(3)
	link.point(s.address)
	s.watch("van", link.url())
	await(t, "answers are lost", lost)
	s.awaitVan("has emptied its spool", func(v fleet.Vehicle) bool { return v.Status == fleet.Online && v.Heartbeat.Spooled == 0 })

	var got []incident.Incident
	for _, in := range s.incidents() {
		if got = append(got, in.Incident); in.Incident.Severity == detector.Alert {
			s.fleet("evidence", "van/"+in.ID, "-o", "clip.log")
			s.run(1, "detect", "--model", "car.model", "clip.log")
		}
	}
	if want := closed(seen); len(want) < 4 || !reflect.DeepEqual(got, want) {
		t.Errorf("the hub has\n%+v\nbut the vehicle saw\n%+v", got, want)
	}
	want := strings.ReplaceAll(seen, `"source":"`, `"source":"van:`)
	uid := regexp.MustCompile(`"uid":"van/[^"]+",`)
	eventually(t, "all is forwarded", func() bool { return strings.Count(s.read("forwarded.jsonl"), "\n") >= strings.Count(want, "\n") })
	if got := uid.ReplaceAllString(s.read("forwarded.jsonl"), ""); got != want || len(uid.FindAllString(s.read("forwarded.jsonl"), -1)) != strings.Count(want, "\n") {
		t.Errorf("the hub forwarded\n%s\nwant\n%s", got, want)
	}
}

// startStalledWorker returns once the worker is in the middle of a job.
func (s *site) startStalledWorker(name string) *process {
	s.t.Helper()
	link := newRelay(s.t, s.address)
	stalled := link.stallAtLog()
	p := s.start("worker", "--name", name, "--jobs", "1", "--hub", link.url(), "--hub-creds", "worker.creds")
	await(s.t, name+" has begun a job", stalled)
	return p
}

func (s *site) submit(logs int) {
	s.writeLogs(logs)
	s.fleet("publish", "car", "car.model")
	s.fleet("enrol", "--role", "worker", "worker")
	s.fleet("submit", "car", "logs")
}

func TestWorkerKilled(t *testing.T) {
	s := newSite(t)
	s.startHub()
	s.submit(4)
	doomed, stopped := s.startStalledWorker("doomed"), s.startStalledWorker("stopped")
	if p := lines[fleet.Progress](s.fleet("scans", "--format", "json"))[0]; p.Running == 0 || p.Done != 0 {
		t.Fatalf("progress is %+v, want jobs under way", p)
	}
	doomed.kill()
	if status := stopped.stop(); status != 0 {
		t.Errorf("a worker that was stopped exits with %d", status)
	}
	for range 2 {
		s.start("worker", "--hub-creds", "worker.creds")
	}
	s.expectScanLikeDetect(4)
	if left, _ := os.ReadDir(s.folder); slices.ContainsFunc(left, func(e os.DirEntry) bool { return strings.HasPrefix(e.Name(), "canwarden-") }) {
		t.Errorf("a worker left its scratch files: %v", left)
	}
}

func TestLogThatKillsWorkersIsSetAside(t *testing.T) {
	s := newSite(t)
	s.startHub()
	s.submit(1)
	for i := range 3 {
		s.startStalledWorker(fmt.Sprint("victim-", i)).kill()
	}
	s.start("worker")
	s.run(2, "fleet", "follow", "1").says(`0.log: the worker victim-2 died while scanning it.*\n.*after 3 attempts`)
	s.run(0, "fleet", "rescan", "car", "--set-aside-in", "1", "--follow").says(`scan 2: 1 of 1 log done`)
}

// crowd is vehicles that raise numbered incidents on demand.
type crowd struct {
	site    *site
	uplinks []*uplink.Uplink
	raised  int
}

func (s *site) startCrowd(vehicles int, url string) *crowd {
	c := &crowd{site: s}
	for i := range vehicles {
		name := fmt.Sprint("van-", i)
		s.fleet("enrol", name)
		quiet := func(string) {}
		u := must(uplink.Start(uplink.Options{
			Hub: access.Target{URL: url, Credentials: must(access.Load(s.path(name + ".creds")))}, Folder: s.path(name), Limit: 100e6,
			Guard: watch.New(watch.Options{Outputs: output.NewFanout(quiet)}), Say: quiet, Warn: quiet,
		}))
		s.t.Cleanup(func() { _ = u.Close() })
		c.uplinks = append(c.uplinks, u)
	}
	return c
}

// raise has each vehicle open and close so many incidents. It returns once they are spooled.
func (c *crowd) raise(count int) {
	for range count {
		c.raised++
		for _, u := range c.uplinks {
			in := incident.Incident{State: incident.Open, Number: c.raised, Severity: detector.Alert, Kind: detector.Injection, Source: "can0", IDs: []can.ID{0xD0}}
			check(u.Write(in))
			in.State = incident.Closed
			check(u.Write(in))
		}
	}
}

// raiseDuring does something while incidents are on their way, and raises more after it.
func (c *crowd) raiseDuring(event func()) {
	forwarded, done := len(c.site.read("forwarded.jsonl")), make(chan struct{})
	go func() {
		defer close(done)
		c.raise(25)
	}()
	eventually(c.site.t, "incidents flow", func() bool { return len(c.site.read("forwarded.jsonl")) > forwarded })
	event()
	<-done
	c.raise(5)
}

// expectEachOnce allows so many records to be forwarded twice: a hub can be
// killed between handing one to an output and noting that it did.
func (c *crowd) expectEachOnce(repeats int) {
	s, want := c.site, c.raised*len(c.uplinks)
	s.t.Helper()
	var records []incident.Incident
	eventually(s.t, "every record is forwarded", func() bool {
		text := s.read("forwarded.jsonl")
		records = lines[incident.Incident](text[:strings.LastIndex(text, "\n")+1])
		distinct := map[string]bool{}
		for _, in := range records {
			distinct[fmt.Sprint(in.Source, " ", in.Number, in.State)] = true
		}
		return len(distinct) == 2*want
	})
	if len(records) > 2*want+repeats {
		s.t.Errorf("%d records were forwarded, want %d", len(records), 2*want)
	}
	if stored := s.stream("CANWARDEN_INCIDENTS").State.Msgs; stored != uint64(2*want) {
		s.t.Errorf("%d records are stored, want %d", stored, 2*want)
	}
	listed := s.incidents()
	if len(listed) != want || slices.ContainsFunc(listed, func(in fleet.Incident) bool { return in.Incident.State != incident.Closed }) {
		s.t.Errorf("%d incidents are listed, want %d that are closed", len(listed), want)
	}
}

func TestHubKilled(t *testing.T) {
	s := newSite(t)
	s.startHub()
	s.submit(5)
	vehicles := s.startCrowd(4, s.door.url())
	link := newRelay(t, s.address)
	stalled := link.stallAtLog()
	s.start("worker", "--jobs", "2", "--hub", link.url(), "--hub-creds", "worker.creds")
	await(t, "the worker has begun a job", stalled)
	const kills = 2
	for range kills {
		vehicles.raiseDuring(func() {
			link.point("")
			s.killHub()
		})
		s.startHub()
		link.setMeddling(nil)
		link.point(s.address)
	}
	vehicles.expectEachOnce(kills)
	s.expectScanLikeDetect(5)

	// A copy of the folder is a backup.
	want := s.fleet("incidents", "--format", "json")
	if status := s.hub.stop(); status != 0 {
		t.Errorf("a hub that was stopped exits with %d", status)
	}
	check(os.CopyFS(s.path("restored"), os.DirFS(s.path("canwarden/hub"))))
	s.startHub("--state", "restored")
	if got := s.fleet("incidents", "--format", "json", "--state", "restored"); got != want {
		t.Errorf("the backup has\n%s\nwant\n%s", got, want)
	}
}

// startCluster runs three nodes, each behind a relay. They find each other through seed, which leads to the first.
func (s *site) startCluster(names []string) (url string, nodes map[string]*process, doors map[string]*relay, seed *relay) {
	trust := s.run(0, "hub", "--print-nats-config").stdout.String() + "authorization { timeout: 20 }\n"
	seed = newRelay(s.t, "")
	nodes, doors = map[string]*process{}, map[string]*relay{}
	var urls []string
	for i, name := range names {
		node, address := s.startNATS(name, fmt.Sprintf("%scluster: {name: three, listen: \"127.0.0.1:-1\", routes: [%q]}\n", trust, seed.url()))
		if route := node.says(`Listening for route connections on (\S+)`); i == 0 {
			seed.point(route)
		}
		nodes[name], doors[name] = node, newRelay(s.t, address)
		urls = append(urls, doors[name].url())
	}
	return strings.Join(urls, ","), nodes, doors, seed
}

func TestClusterIsRestoredFromItsBackup(t *testing.T) {
	s := newSite(t)
	first, nodes, _, _ := s.startCluster([]string{"a", "b", "c"})
	s.startHub("--nats", first)
	s.submit(2)
	s.fleet("backup", "hub.zip")
	s.killHub()
	for _, node := range nodes {
		node.kill()
	}
	second, _, _, _ := s.startCluster([]string{"d", "e", "f"})
	s.startHub("--nats", second, "--restore", "hub.zip")
	s.start("worker", "--hub-creds", "worker.creds")
	s.expectScanLikeDetect(2)
}

func TestClusterNodeKilled(t *testing.T) {
	s, names := newSite(t), []string{"a", "b", "c"}
	cluster, nodes, doors, seed := s.startCluster(names)
	s.startHub("--nats", cluster)
	s.submit(5)
	vehicles := s.startCrowd(4, cluster)

	// The node that leads the incidents dies, and the worker is on it in the middle of a job.
	info := s.stream("CANWARDEN_INCIDENTS")
	if info.Config.Replicas != 3 {
		t.Fatalf("the incidents have %d replicas", info.Config.Replicas)
	}
	victim := info.Cluster.Leader
	link := newRelay(t, doors[victim].address())
	stalled := link.stallAtLog()
	s.start("worker", "--jobs", "2", "--hub", link.url(), "--hub-creds", "worker.creds")
	await(t, "the worker has begun a job", stalled)
	vehicles.raiseDuring(func() {
		nodes[victim].kill()
		doors[victim].point("")
		if victim == names[0] {
			seed.point("")
		}
	})
	link.setMeddling(nil)
	link.point(doors[names[(slices.Index(names, victim)+1)%3]].address())

	vehicles.expectEachOnce(0)
	s.expectScanLikeDetect(5)
	if leader := s.stream("CANWARDEN_INCIDENTS").Cluster.Leader; leader == victim {
		t.Errorf("%s still leads", victim)
	}
	s.fleet("revoke", "van-0")
	for name, door := range doors {
		if name != victim {
			eventually(t, name+" refuses the revoked", func() bool { return s.refused("van-0", door.url()) })
		}
	}
}

func TestTwoHubsShareTheWork(t *testing.T) {
	s := newSite(t)
	_, address := s.startNATS("shared", s.run(0, "hub", "--print-nats-config").stdout.String())
	s.write("second/keys.json", []byte(s.read("canwarden/hub/keys.json")))
	s.startHub("--nats", address, "--state", "second")
	second := s.hub
	s.startHub("--nats", address)
	vehicles := s.startCrowd(3, s.door.url())
	vehicles.raise(5)
	vehicles.expectEachOnce(0)
	vehicles.raiseDuring(second.kill)
	vehicles.expectEachOnce(1)
}

func TestDeadOutputHoldsUpNoOtherAndMissesNothing(t *testing.T) {
	s := newSite(t)
	var posted transcript
	var up atomic.Bool
	hook := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if up.Load() {
			_, _ = io.Copy(&posted, r.Body)
		} else {
			w.WriteHeader(http.StatusBadGateway)
		}
	}))
	defer hook.Close()
	s.startHub("--webhook", hook.URL)
	vehicles := s.startCrowd(2, s.door.url())
	vehicles.raise(3)
	vehicles.expectEachOnce(0)
	s.hub.says("webhook .*502")
	s.hub.stop()
	up.Store(true)
	s.startHub("--webhook", hook.URL)
	eventually(t, "the webhook has caught up", func() bool { return posted.String() == s.read("forwarded.jsonl") })
}

func TestAttackIsToldWholeAfterAPowerCutOutOfReach(t *testing.T) {
	s := newSite(t)
	s.startHub()
	s.fleet("enrol", "van")
	s.door.point("")
	s.write("attack.log", longAttack(62, 5*time.Minute))
	van := s.watch("van", s.door.url(), "--replay", "attack.log", "--speed", "10")
	eventually(t, "an update is saved", func() bool {
		saved, _ := os.ReadDir(s.path("canwarden/spool/van/updates"))
		return slices.ContainsFunc(saved, func(file os.DirEntry) bool { return strings.HasSuffix(file.Name(), "-1") })
	})
	van.kill()
	opened := lines[struct{ Frames int }](van.stdout.String())[0]
	s.door.point(s.address)
	s.watch("van", s.door.url())
	s.incidentOf("van", func(in fleet.Incident) bool { return in.Interrupted && in.Incident.Frames > opened.Frames })
}

// longAttack returns a log in which another message is injected from the 15th second to the end.
func longAttack(seed uint64, length time.Duration) []byte {
	frames := sim.Drive(seed, length)
	for _, f := range frames {
		if f.ID == 0x080 && time.Duration(f.Time-frames[0].Time) > 15*time.Second {
			f.Time += int64(2 * time.Millisecond)
			frames = append(frames, f)
		}
	}
	return asLog(frames)
}
