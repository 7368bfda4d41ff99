package store

import (
	"encoding/json"
	"errors"
	"io"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/nats-io/nats-server/v2/server"
	"github.com/nats-io/nats.go"

	"github.com/canwarden/canwarden/internal/fleet"
	"github.com/canwarden/canwarden/internal/pipeline/incident"
)

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

const serverLimit = 50_000_000

var settings = Settings{Retention: time.Hour, Lease: time.Minute, LogLimit: 100_000}

func setUp(t *testing.T, warn func(string)) *Store {
	s := must(server.NewServer(&server.Options{DontListen: true, JetStream: true, JetStreamMaxStore: serverLimit, StoreDir: t.TempDir(), NoSigs: true}))
	s.Start()
	t.Cleanup(s.Shutdown)
	conn := must(nats.Connect("", nats.InProcessServer(s)))
	t.Cleanup(conn.Close)
	return must(Setup(t.Context(), conn, settings, warn))
}

// frozen is a message as a release stored it: a record, or a part of a blob.
type frozen struct {
	Subject string          `json:"subject"`
	Record  json.RawMessage `json:"record,omitempty"`
	Part    []byte          `json:"part,omitempty"`
}

// The sample has one of every sort of record. It must never be changed.
func TestFormat1Opens(t *testing.T) {
	ctx, s := t.Context(), setUp(t, func(text string) { t.Error(text) })
	for line := range strings.Lines(string(must(os.ReadFile("testdata/format-1.jsonl")))) {
		var m frozen
		must(0, json.Unmarshal([]byte(line), &m))
		must(s.js.PublishMsg(ctx, &nats.Msg{Subject: m.Subject, Data: append(m.Part, m.Record...), Header: nats.Header{"Canwarden-Format": {"1"}}}))
	}
	state := must(s.State(ctx, Selection{Vehicles: true, Incidents: true, Scans: true}))
	if state.Totals != (fleet.Totals{Vehicles: 2, Quiet: 1, Revoked: 1, Alerts: 2}) || len(state.Campaigns) != 1 {
		t.Fatalf("the state is %+v", state)
	}
	van, first, scan := state.Vehicles[0], state.Incidents[1], state.Scans[0]
	if van.ModelInUse() != "van v1, offered van v2" || van.Problems()[0] != "refused van version 2: no good" {
		t.Errorf("the vehicle is %+v", van)
	}
	if first.Stage() != "closed" || !first.HasEvidence || first.Incident.Start != 1_500_000_001 || first.Incident.IDs[0] != 0xD0 {
		t.Errorf("the incident is %+v", first)
	}
	if scan.Logs != 3 || scan.Done != 1 || scan.SetAside != 1 || scan.Running != 1 || scan.Frames != 9 || scan.Ignore[0] != "3E0" {
		t.Errorf("the scan is %+v", scan)
	}

	var files strings.Builder
	log := must(s.Logs(ctx, "van"))[0]
	must(0, errors.Join(
		s.Evidence(ctx, first.UID(), &files), s.Download(ctx, log, &files), s.download(ctx, modelPlace, scan.Release.File, &files),
		s.Found(ctx, must(s.Results(ctx, 1))[0], func(in incident.Incident) error { _, err := files.WriteString(in.Summary); return err }),
	))
	if files.String() != "a clip, a log, a model, a finding" {
		t.Errorf("the files hold %q", files.String())
	}
	claim := must(must(s.Jobs(ctx)).Take(ctx))
	defer claim.Done()
	if job := claim.Record; job.Index != 2 || job.Log.File != log.File || job.Log.Reading.IDBase != 10 || must(s.Attempt(ctx, job)).Count != 2 {
		t.Errorf("the job is %+v", job)
	}
	if next := must(s.Submit(ctx, fleet.Scan{}, nil)); next.ID != 2 || must(s.Revoked(ctx))[0].Name != "van-2" {
		t.Errorf("the next scan is %d, or the revocation is lost", next.ID)
	}
}

func TestNewerFormatIsLeftAlone(t *testing.T) {
	var warnings []string
	ctx, s := t.Context(), setUp(t, func(text string) { warnings = append(warnings, text) })
	must(s.js.PublishMsg(ctx, &nats.Msg{Subject: memberSubject("future"), Data: []byte("?"), Header: nats.Header{formatKey: {"2"}}}))
	must(0, s.Enrol(ctx, fleet.Member{Name: "van", Role: fleet.VehicleRole, Key: "U"}))
	if state := must(s.State(ctx, Selection{Vehicles: true})); len(state.Vehicles) != 1 || len(warnings) != 1 || !strings.Contains(warnings[0], "newer release") {
		t.Errorf("%+v, with the warnings %q", state.Vehicles, warnings)
	}
	config := must(s.js.Stream(ctx, register)).CachedInfo().Config
	config.Metadata[formatKey] = "2"
	must(s.js.UpdateStream(ctx, config))
	for range 2 {
		if _, err := Setup(ctx, s.conn, settings, nil); !errors.Is(err, fleet.NewerError(2)) {
			t.Errorf("an older hub starts with: %v", err)
		}
	}
}

func TestFullStoreCutsTheScanShort(t *testing.T) {
	ctx, s := t.Context(), setUp(t, func(text string) { t.Error(text) })
	small := filepath.Join(t.TempDir(), "small.log")
	must(0, os.WriteFile(small, []byte("a log"), 0o600))
	paths := []string{small, must(os.Executable())}
	scan, err := s.Submit(ctx, fleet.Scan{Logs: 2}, func(i int) (fleet.Log, error) { return s.Upload(ctx, "van", paths[i], fleet.Reading{}) })
	if !errors.Is(err, ErrFull) || must(s.Scan(ctx, scan.ID)).Logs != 1 {
		t.Errorf("%+v, %v", scan, err)
	}
	if left := must(s.js.Stream(ctx, logs)).CachedInfo().State.Msgs; left != 1 {
		t.Errorf("%d parts take up the room, want only that of the small log", left)
	}
}

func TestRestartDeletesNothingUnasked(t *testing.T) {
	var warnings []string
	ctx, s := t.Context(), setUp(t, func(text string) { t.Error(text) })
	path := filepath.Join(t.TempDir(), "drive.log")
	must(0, os.WriteFile(path, []byte("a log"), 0o600))
	log := must(s.Upload(ctx, "van", path, fleet.Reading{}))

	s = must(Setup(ctx, s.conn, Settings{Lease: time.Minute, LogLimit: 1}, func(text string) { warnings = append(warnings, text) }))
	if kept := must(s.js.Stream(ctx, incidents)).CachedInfo().Config.MaxAge; kept != settings.Retention || s.Retention() != kept {
		t.Errorf("a start without a retention changes it from %v to %v", settings.Retention, kept)
	}
	if err := s.Download(ctx, log, io.Discard); err != nil || len(warnings) != 1 {
		t.Errorf("after the limit for logs was lowered: %v, with the warnings %q", err, warnings)
	}
	must(0, os.WriteFile(path, []byte("another"), 0o600))
	if _, err := s.Upload(ctx, "van", path, fleet.Reading{}); !errors.Is(err, ErrFull) {
		t.Errorf("another log is past the limit, but: %v", err)
	}
}

func TestLogLimitBeyondTheServersOwn(t *testing.T) {
	var warnings []string
	ctx, s := t.Context(), setUp(t, func(text string) { t.Error(text) })
	s = must(Setup(ctx, s.conn, Settings{Lease: time.Minute, LogLimit: 3 * serverLimit}, func(text string) { warnings = append(warnings, text) }))
	limit := must(s.js.Stream(ctx, logs)).CachedInfo().Config.MaxBytes
	if limit != 37_500_000 || len(warnings) != 1 || !strings.Contains(warnings[0], "--log-limit; logs may take 37.5 MB") {
		t.Errorf("the limit is %d, with the warnings %q", limit, warnings)
	}
}

func TestLogsGetTheRoomThatComesFree(t *testing.T) {
	ctx, s := t.Context(), setUp(t, func(text string) { t.Error(text) })
	free := int64(4000)
	set := Settings{Lease: time.Minute, LogLimit: 1_000_000, FreeDisk: func() int64 { return free }}
	s = must(Setup(ctx, s.conn, set, nil))
	for _, step := range []struct{ free, want int64 }{{4000, 3000}, {400_000, 300_000}, {0, 300_000}, {1 << 40, 1_000_000}} {
		free = step.free
		must(0, s.RaiseLogLimit(ctx, set))
		if limit := must(s.js.Stream(ctx, logs)).CachedInfo().Config.MaxBytes; limit != step.want {
			t.Errorf("with %d bytes free the limit is %d, want %d", free, limit, step.want)
		}
	}
}
