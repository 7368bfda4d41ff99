package uplink

import (
	"net"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/canwarden/canwarden/internal/fleet"
	"github.com/canwarden/canwarden/internal/fleet/access"
	"github.com/canwarden/canwarden/internal/live/watch"
	"github.com/canwarden/canwarden/internal/output"
	"github.com/canwarden/canwarden/internal/pipeline/incident"
	"github.com/canwarden/canwarden/internal/support/testenv"
)

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

// offline returns the options of a vehicle whose hub hangs up at once, and the warnings that it gives.
func offline(t *testing.T) (Options, <-chan string) {
	hub := must(net.Listen("tcp", "127.0.0.1:0"))
	t.Cleanup(func() { _ = hub.Close() })
	go func() {
		for conn, err := hub.Accept(); err == nil; conn, err = hub.Accept() {
			_ = conn.Close()
		}
	}()
	quiet, warnings := func(string) {}, make(chan string, 100)
	return Options{
		Hub: access.Target{URL: hub.Addr().String(), Credentials: must(access.NewKey())}, Folder: t.TempDir(), Limit: LeastLimit,
		Guard: watch.New(watch.Options{Outputs: output.NewFanout(quiet)}), Say: quiet, Warn: func(text string) { warnings <- text },
	}, warnings
}

func awaitWarning(warnings <-chan string, part string) string {
	for {
		if text := <-warnings; strings.Contains(text, part) {
			return text
		}
	}
}

func TestNewerRecordOutlastsADowngrade(t *testing.T) {
	opts, warnings := offline(t)
	newer, damaged := filepath.Join(opts.Folder, "000000000001.1.alert"), filepath.Join(opts.Folder, "000000000002.2.alert")
	must(0, os.WriteFile(newer, []byte(`{"format":2,"op":["unheard of"]}`), 0o600))
	must(0, os.WriteFile(damaged, []byte(`{"form`), 0o600))
	u := must(Start(opts))
	said := awaitWarning(warnings, newer)
	awaitWarning(warnings, "dropping "+damaged)
	must(0, u.Close())
	if _, err := os.Stat(newer); err != nil || !strings.Contains(said, "newer release") {
		t.Errorf("the newer record: %v, after the warning %q", err, said)
	}
	if beat := u.heartbeat(true).Heartbeat; beat.Dropped != 1 || !slices.Equal(beat.Problems, []string{"cannot read 1 record in its spool"}) {
		t.Errorf("the hub is told %+v", beat)
	}
}

func TestOneProcessToASpool(t *testing.T) {
	opts, _ := offline(t)
	first := must(Start(opts))
	if _, err := Start(opts); err == nil || !strings.Contains(err.Error(), "another canwarden is using the spool") {
		t.Errorf("a second uplink starts with: %v", err)
	}
	must(0, first.Close())
	must(0, must(Start(opts)).Close())
}

func TestOversizedEvidenceIsNotRead(t *testing.T) {
	testenv.Capped(t, 200, func() {
		opts, warnings := offline(t)
		u := must(Start(opts))
		defer u.Close()
		clip := must(os.Create(filepath.Join(t.TempDir(), "clip.log")))
		defer clip.Close()
		must(0, clip.Truncate(fleet.MaxClip+1))
		u.Clip(incident.Incident{Number: 1}, clip.Name())
		if said := awaitWarning(warnings, "evidence for #1"); !strings.Contains(said, "larger than 256 MB") {
			t.Error(said)
		}
	})
}
