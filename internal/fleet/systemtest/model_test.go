//go:build !nofleet && !nohub

package systemtest

import (
	"strings"
	"testing"

	"github.com/canwarden/canwarden/internal/fleet"
	"github.com/canwarden/canwarden/internal/fleet/store"
)

func (s *site) awaitModel(version int, refused string) {
	s.t.Helper()
	s.awaitVan("has the right model, and refused "+refused, func(v fleet.Vehicle) bool {
		return v.Heartbeat.Version == version && strings.Contains(v.Heartbeat.Refused, refused) && (refused == "") == (v.Heartbeat.Refused == "")
	})
}

func TestModelsReachTheVehicle(t *testing.T) {
	s := newSite(t)
	s.startHub()
	s.write("better.model", betterModel())
	s.write("foreign.model", foreignModel())
	s.fleet("enrol", "van", "--model-name", "car")
	van := s.watch("van", s.door.url())
	must(van.stdin.Write(drive(30, 0)))
	s.awaitVan("has heard traffic", func(v fleet.Vehicle) bool { return v.Heartbeat.Frames > 10_000 })

	s.fleet("publish", "car", "car.model")
	s.awaitModel(1, "")
	s.fleet("publish", "car", "better.model")
	s.awaitModel(2, "")
	s.fleet("publish", "car", "foreign.model")
	s.awaitModel(2, "car version 3: it is not a model of the vehicle")

	// The command would not publish this one.
	admin := must(store.Open(t.Context(), s.dial("canwarden/hub/admin", s.door.url()), func(string) {}))
	half := must(admin.PutModelFile(t.Context(), carModel()[:len(carModel())/2]))
	must(admin.Publish(t.Context(), store.Publication{Model: "car", File: half}))
	s.awaitModel(2, "car version 4: its file: the model is damaged")

	s.fleet("rollback", "car", "1")
	s.awaitModel(1, "")
	eventually(t, "the model is on disk", func() bool { return strings.HasSuffix(s.read("canwarden/spool/van/hub-model"), string(carModel())) })
	van.kill()
	s.killHub()
	s.watch("van", s.door.url()).says("guarding with car version 1 from the hub")
}

func TestModelThatCameWhileParkedIsTakenBack(t *testing.T) {
	s := newSite(t)
	s.startHub()
	s.write("foreign.model", foreignModel())
	s.fleet("publish", "van", "foreign.model")
	s.fleet("enrol", "van")
	van := s.watch("van", s.door.url())
	s.awaitModel(1, "")
	must(van.stdin.Write(drive(31, 0)))
	s.awaitModel(0, "not a model of the vehicle")
}
