//go:build !nofleet && !nohub

package systemtest

import (
	"archive/zip"
	"bufio"
	"bytes"
	"io"
	"net/http"
	"slices"
	"strings"
	"testing"

	"github.com/canwarden/canwarden/internal/fleet"
)

func TestScanEqualsDetect(t *testing.T) {
	s := newSite(t)
	s.startHub()
	s.start("worker")
	s.writeLogs(3)
	for _, name := range []string{"a.blf", "b.asc.gz", "c.pcapng"} {
		s.run(0, "convert", "logs/2.log", "-o", "logs/"+name)
	}
	s.write("logs/copy of 1.log", []byte(s.read("logs/1.log")))
	s.write("logs/torn.log", []byte("what?\n"+s.read("logs/1.log")))
	s.write("rules.txt", []byte("# too noisy\r\n0D0\r\n"))
	s.write("better.model", betterModel())
	compare := func(status int, modelFile string, command []string, args ...string) {
		t.Helper()
		want := s.run(status, slices.Concat([]string{"detect", "--model", modelFile, "logs"}, args)...).stdout.String()
		got := s.run(status, slices.Concat([]string{"fleet"}, command, []string{"--follow"}, args)...).stdout.String()
		if got != want || got == "" {
			t.Errorf("%v %v gives\n%s\nbut detect\n%s", command, args, got, want)
		}
	}
	submit := []string{"submit", "car", "logs"}
	s.fleet("publish", "car", "car.model")
	compare(1, "car.model", submit)
	stored := s.stream("CANWARDEN_LOGS").State.LastSeq
	compare(1, "car.model", submit, "--format", "ocsf")
	compare(0, "car.model", submit, "--ignore", "rules.txt", "--service")
	if again := s.stream("CANWARDEN_LOGS").State.LastSeq; again != stored {
		t.Errorf("%d parts of logs were stored twice", again-stored)
	}

	s.write("logs/copy of 1.log", []byte("This is a letter, not a log.\n"))
	s.write("logs/empty.log", nil)
	compare(2, "car.model", submit)
	s.fleet("publish", "car", "better.model")
	compare(2, "better.model", []string{"rescan", "car"}, "--format", "json")
	if p := lines[fleet.Progress](s.fleet("scans", "--format", "json"))[4]; p.SetAside != 2 || p.Done != 7 || !strings.HasPrefix(p.Failures[0].Error, "logs/") {
		t.Errorf("progress is %+v", p)
	}
}

func TestScanOfAZipArchive(t *testing.T) {
	s := newSite(t)
	s.startHub()
	s.start("worker")
	var packed bytes.Buffer
	archive := zip.NewWriter(&packed)
	for attacks, name := range []string{"clean.log", "attacked.log"} {
		must(must(archive.Create(name)).Write(drive(20, attacks)))
	}
	check(archive.Close())
	s.write("two.zip", packed.Bytes())
	s.fleet("publish", "car", "car.model")
	want := s.run(1, "detect", "--model", "car.model", "two.zip").stdout.String()
	if got := s.run(1, "fleet", "submit", "--follow", "car", "two.zip").stdout.String(); got != want || !strings.Contains(got, "two.zip/clean.log") {
		t.Errorf("the scan gives\n%s\nbut detect\n%s", got, want)
	}
}

func TestCampaignOnTheDashboard(t *testing.T) {
	s := newSite(t)
	s.startHub()
	s.fleet("enrol", "van-1", "van-2", "van-3", "spare")
	s.write("trip.log", drive(40, 1))
	for _, name := range []string{"van-1", "van-2", "van-3"} {
		s.watch(name, s.door.url(), "--replay", "trip.log", "--speed", "1000000").wait()
		s.watch(name, s.door.url()) // sends whatever a slow machine left in the spool
	}
	eventually(t, "there is one campaign", func() bool {
		text := s.fleet("incidents")
		return strings.Count(text, "CAMPAIGN") == 1 && strings.Contains(text, "of 0D0 on 3 vehicles") && !strings.Contains(text, "ALERT")
	})
	page := s.hub.says(`listening on (\S+)`)
	for path, wanted := range map[string][]string{
		"/events":  {`"suspects":"0D0","count":3`, `"name":"spare","state":"new"`},
		"/metrics": {`canwarden_fleet_campaigns 1`, `canwarden_fleet_vehicles{status="new"} 1`},
		"/healthz": {`"healthy":true`},
	} {
		eventually(t, path+" shows it", func() bool {
			response, err := http.Get(page + path)
			check(err)
			defer response.Body.Close()
			var text string
			for lines := bufio.NewScanner(io.LimitReader(response.Body, 1<<20)); !strings.Contains(text, `"fleet":`) && lines.Scan(); {
				text += lines.Text()
			}
			return !slices.ContainsFunc(wanted, func(part string) bool { return !strings.Contains(text, part) })
		})
	}
}
