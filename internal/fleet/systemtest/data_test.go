//go:build !nofleet && !nohub

package systemtest

import (
	"archive/zip"
	"crypto/sha256"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/canwarden/canwarden/internal/fleet"
)

// newReleasedSite has the --state folder of a hub of the first release, with two vehicles' alerts
// and a scan, and in "printed" what that release's commands printed. The sample must never be changed.
func newReleasedSite(t *testing.T) *site {
	s := newSite(t)
	sample := must(zip.OpenReader("testdata/first-release.zip"))
	defer sample.Close()
	check(os.CopyFS(s.folder, sample))
	return s
}

// expectLines compares records by the fields that T has now, after reset has cleared the new ones.
func expectLines[T any](s *site, reset func(*T), file string, args ...string) {
	s.t.Helper()
	got := lines[T](s.fleet(append(args, "--format", "json")...))
	for i := range got {
		if reset != nil {
			reset(&got[i])
		}
	}
	want := lines[T](s.read("printed/" + file))
	if len(want) == 0 || fmt.Sprintf("%+v", got) != fmt.Sprintf("%+v", want) {
		s.t.Errorf("fleet %v gives\n%+v\nbut the first release gave\n%+v", args, got, want)
	}
}

// expectReleasedData holds all that the hub has against what the first release printed.
func (s *site) expectReleasedData() {
	s.t.Helper()
	expectLines(s, func(in *fleet.Incident) {
		*in = fleet.Incident{Report: in.Report, HasEvidence: in.HasEvidence, Interrupted: in.Interrupted, Campaign: in.Campaign}
	}, "incidents.jsonl", "incidents", "--since", "0")
	expectLines[fleet.Campaign](s, nil, "campaigns.jsonl", "campaigns", "--since", "0")
	expectLines[fleet.Vehicle](s, nil, "vehicles.jsonl", "vehicles", "--since", "0")
	expectLines[fleet.Member](s, nil, "members.jsonl", "members")
	expectLines[fleet.Model](s, nil, "models.jsonl", "models")
	expectLines[fleet.Progress](s, nil, "scans.jsonl", "scans")
	expectLines[fleet.Log](s, nil, "logs.jsonl", "logs", "van")
	if got := s.run(1, "fleet", "follow", "1", "--format", "json").stdout.String(); got != s.read("printed/follow.jsonl") {
		s.t.Errorf("the scan's incidents are\n%s", got)
	}
	clip := s.fleet("evidence", s.releasedUID(), "-o", "-")
	if digest := fmt.Sprintf("%x", sha256.Sum256([]byte(clip))); !strings.HasPrefix(s.read("printed/evidence.sha256"), digest) {
		s.t.Errorf("the clip's digest is %s", digest)
	}
	if s.fleet("fetch", "van", "-o", "-") != s.read("version-1.model") {
		s.t.Error("the current model is not the file that was published")
	}
	if s.refused("van-1", s.door.url()) || !s.refused("van-3", s.door.url()) {
		s.t.Error("van-1 must still get in, and the revoked van-3 must not")
	}
}

func (s *site) releasedUID() string {
	return lines[fleet.Incident](s.read("printed/incidents.jsonl"))[0].UID().String()
}

func TestFirstReleasesDataOpensWhole(t *testing.T) {
	s := newReleasedSite(t)
	s.startHub()
	s.expectReleasedData()

	// Version 2 was rolled back from, by the first release.
	s.fleet("publish", "van", "car.model")
	s.run(0, "fleet", "rollback", "van").says("van is now at version 1")
	s.start("worker")
	s.run(1, "fleet", "rescan", "van", "--follow").says("scan 2: 1 of 1 log done")
}

func TestBackupOfARunningHub(t *testing.T) {
	s := newReleasedSite(t)
	s.startHub()
	s.run(0, "fleet", "backup", "hub.zip").says("holds the hub's keys")
	s.run(0, "fleet", "backup", "keyless.zip", "--state", "elsewhere", "--hub", s.address, "--hub-creds", "canwarden/hub/admin.creds").says("lacks the hub's keys.json")
	s.killHub()
	restore := func(file string) *process {
		return s.run(2, "hub", "--nats-listen", "0", "--listen", "0", "--restore", file)
	}
	restore("hub.zip").says("already has data")

	check(os.RemoveAll(s.path("canwarden/hub")))
	whole := []byte(s.read("hub.zip"))
	s.write("short.zip", whole[:len(whole)/2])
	restore("short.zip").says("short.zip: this is no backup, or it is cut short")
	damaged := slices.Clone(whole)
	damaged[len(damaged)/2] ^= 1
	s.write("damaged.zip", damaged)
	restore("damaged.zip").says("damaged.zip: cannot use this backup: CANWARDEN_")
	restore("keyless.zip").says("first copy the hub's keys.json")

	s.startHub("--restore", "hub.zip")
	s.expectReleasedData()
}

// The sample has a record of each sort that triage added: an update, reviews, a candidate,
// a session and a staged version. It must never be changed.
func TestBackupOfFormat1Opens(t *testing.T) {
	s := newSite(t)
	s.startHub("--restore", must(filepath.Abs("testdata/backup-1.zip")))
	shown := s.fleet("show", "van/khzidhm4hx-1") + s.fleet("models")
	for _, part := range []string{
		"after 10.0 s, with evidence, marked harmless", "502 extra frames", "Raised by van version 1", "admin marked it as harmless\n  a trailer",
		"ignore: id=0D4", "1 alert with version 1, and 0 with the candidate", "published as version 2", "current for 10%",
	} {
		if !strings.Contains(shown, part) {
			t.Errorf("%q is not in\n%s", part, shown)
		}
	}
	if status, answer := post(s.hub.says(`listening on (\S+)`)+"/logout", "", "Canwarden-Session", "2FJSEIISHVBDJCSG76JTI634QX"); status != 200 {
		t.Errorf("the session is lost: %s", answer)
	}
	s.run(0, "fleet", "rollback", "van").says("van is now at version 1")
}
