package uplink

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"testing"

	"github.com/canwarden/canwarden/internal/fleet"
)

func open(t *testing.T, folder string) *spool {
	s, err := openSpool(folder, 16*block)
	if err != nil {
		t.Fatal(err)
	}
	return s
}

func drain(t *testing.T, s *spool) (ids []string) {
	for e, waiting := s.first(); waiting; e, waiting = s.first() {
		request, err := s.read(e)
		if err != nil {
			t.Fatal(err)
		}
		ids = append(ids, request.ID)
		s.remove(e)
	}
	return ids
}

func TestSpoolOutlivesThePower(t *testing.T) {
	folder := t.TempDir()
	for i, c := range []class{evidence, notices, alerts, evidence, notices} {
		if err := open(t, folder).add(c, fleet.Request{ID: fmt.Sprint(c, i)}); err != nil {
			t.Fatal(err)
		}
	}
	for _, name := range []string{".canwarden-torn.tmp", keptFile} {
		_ = os.WriteFile(filepath.Join(folder, name), nil, 0o600)
	}
	if got := fmt.Sprint(drain(t, open(t, folder))); got != "[notice1 alert2 notice4 evidence0 evidence3]" {
		t.Errorf("sent %s", got)
	}
	if left, _ := os.ReadDir(folder); len(left) != 1 || left[0].Name() != keptFile {
		t.Errorf("left %v", left)
	}
}

func TestFullSpoolKeepsRoomForAlerts(t *testing.T) {
	folder := t.TempDir()
	s := open(t, folder)
	if err := s.add(evidence, make([]fleet.Request, 9)...); !errors.Is(err, errFull) || s.len() != 0 {
		t.Errorf("a clip that is too large: %v, and %d parts are kept", err, s.len())
	}
	for range 20 {
		_, _ = s.add(notices, fleet.Request{}), s.add(evidence, fleet.Request{})
	}
	s = open(t, folder)
	if full, fits := s.add(notices, fleet.Request{}), s.add(alerts, fleet.Request{}); !errors.Is(full, errFull) || fits != nil || s.len() != 2+8+1 {
		t.Errorf("a notice: %v; an alert: %v; %d are kept", full, fits, s.len())
	}
	if drain(t, s); s.add(notices, fleet.Request{}) != nil {
		t.Error("no room comes free")
	}
}

func TestSpoolOfFormat1Opens(t *testing.T) {
	s := open(t, "testdata/format-1")
	e, _ := s.first()
	request, err := s.read(e)
	if err != nil || request.Op != fleet.PutIncident || request.ID != "run-1" || len(request.Payload) != 80 || e.queued.Unix() != 1780315200 || s.next != 8 {
		t.Errorf("%+v, %+v, %v", e, request, err)
	}
}
