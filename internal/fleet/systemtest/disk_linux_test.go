//go:build !nofleet && !nohub

package systemtest

import (
	"errors"
	"io"
	"net/http"
	"os"
	"os/exec"
	"strings"
	"syscall"
	"testing"

	"github.com/canwarden/canwarden/internal/fleet"
	"github.com/canwarden/canwarden/internal/support/testenv"
)

const ownMountsVariable = "CANWARDEN_TEST_OWN_MOUNTS"

// withOwnMounts runs the test again in a namespace where it may mount a disk that nothing else sees.
func withOwnMounts(t *testing.T, body func()) {
	if os.Getenv(ownMountsVariable) != "" {
		body()
		return
	}
	t.Parallel()
	unshare := testenv.Program(t, "unshare")
	if exec.Command(unshare, "-Urm", "true").Run() != nil && os.Getenv("CANWARDEN_NO_SKIP") == "" {
		t.Skip("needs user namespaces")
	}
	command := exec.Command(unshare, "-Urm", must(os.Executable()), "-test.run=^"+t.Name()+"$")
	command.Env = append(os.Environ(), ownMountsVariable+"=1")
	if output, err := command.CombinedOutput(); err != nil {
		t.Fatalf("%v\n%s", err, output)
	}
}

// mountSmallDisk gives the hub's folder a disk of 40 MB.
func (s *site) mountSmallDisk() {
	folder := s.path("canwarden/hub")
	check(os.MkdirAll(folder, 0o700))
	check(syscall.Mount("small", folder, "tmpfs", 0, "size=40m"))
	s.t.Cleanup(func() { check(syscall.Unmount(folder, syscall.MNT_DETACH)) })
}

// fillDisk takes all room that the hub's disk has.
func (s *site) fillDisk() {
	file := must(os.OpenFile(s.path("canwarden/hub/other"), os.O_CREATE|os.O_APPEND|os.O_WRONLY, 0o600))
	defer file.Close()
	if _, err := file.Write(make([]byte, 40<<20)); !errors.Is(err, syscall.ENOSPC) {
		s.t.Fatalf("the disk is not full: %v", err)
	}
}

func (s *site) emptyDisk() { check(os.Remove(s.path("canwarden/hub/other"))) }

func (s *site) awaitHealth(part string) {
	s.t.Helper()
	eventually(s.t, "/healthz says "+part, func() bool {
		response, err := http.Get(s.hub.says(`listening on (\S+)`) + "/healthz")
		check(err)
		defer response.Body.Close()
		return strings.Contains(string(must(io.ReadAll(response.Body))), part)
	})
}

func TestHubStartsWhateverTheDiskAndTheLimit(t *testing.T) {
	withOwnMounts(t, func() {
		s := newSite(t)
		s.mountSmallDisk()
		s.startHub("--log-limit", "1000GB")
		s.fleet("publish", "car", "car.model")
		s.write("a.log", drive(50, 0))
		s.fleet("submit", "car", "a.log")
		s.hub.stop()

		s.fillDisk()
		s.startHub("--log-limit", "20MB") // on its reserve
		s.fleet("forget", "car", "a.log")
		s.hub.stop()

		s.fillDisk()
		s.hub = s.start("hub", "--nats-listen", "0", "--listen", "0")
		s.hub.says("is full; .* goes on by itself")
		s.emptyDisk()
		s.hub.says("the hub is ready")
		s.fleet("submit", "car", "a.log")
	})
}

func TestHubRecoversFromAFullDisk(t *testing.T) {
	withOwnMounts(t, func() {
		s := newSite(t)
		s.mountSmallDisk()
		s.startHub()
		s.fleet("enrol", "van")
		van := s.watch("van", s.door.url())
		s.awaitVan("is online", func(v fleet.Vehicle) bool { return v.Status == fleet.Online })
		s.fillDisk()
		s.hub.says("restarted the hub's storage") // on its reserve

		s.fillDisk()
		must(van.stdin.Write(drive(51, 2)))
		s.awaitHealth("is full")
		s.emptyDisk()
		eventually(t, "both alerts are forwarded", func() bool { return strings.Count(s.read("forwarded.jsonl"), `"state":"closed"`) >= 2 })
		eventually(t, "both are stored with their evidence", func() bool {
			stored := s.incidents()
			return len(stored) == 2 && stored[0].HasEvidence && stored[1].HasEvidence
		})
		s.awaitHealth(`"healthy":true`)
		if forwarded := lines[struct{}](s.read("forwarded.jsonl")); len(forwarded) != 4 {
			t.Errorf("%d records were forwarded, want each alert's opening and closing", len(forwarded))
		}
	})
}
