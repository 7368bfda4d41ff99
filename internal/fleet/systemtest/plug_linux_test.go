//go:build !nofleet && !nohub

package systemtest

import (
	"fmt"
	"os"
	"slices"
	"sync/atomic"
	"testing"
	"time"

	"github.com/canwarden/canwarden/internal/fleet"
	"github.com/canwarden/canwarden/internal/lab/sim"
	"github.com/canwarden/canwarden/internal/source/bus/bustest"
)

func TestPlugGetsItsFirstModelFromTheHub(t *testing.T) {
	s := newSite(t)
	s.startHub()
	s.fleet("publish", "van", "car.model")
	s.fleet("enrol", "van")
	adapter := must(bustest.PlugSerial(s.path("tty"), bustest.Lawicel))
	defer adapter.Close()
	plug := s.start("plug", "--state", "device", "--bitrate", "500k", "--hub", s.door.url(), "--hub-creds", "van.creds", "slcan:"+s.path("tty"))
	var attacking atomic.Bool
	go func() {
		began := time.Now()
		for f := range sim.Frames(50, patience) {
			if !fleet.Pause(t.Context(), time.Until(began.Add(time.Duration(f.Time-sim.Start)))) {
				return
			}
			if !f.ID.Extended() && f.Len <= 8 {
				fmt.Fprintf(adapter, "t%s%d%X\r", f.ID, f.Len, f.Data[:f.Len])
			}
			if attacking.Load() {
				fmt.Fprint(adapter, "t0010\r")
			}
		}
	}()
	plug.says("guarding with van version 1 from the hub")
	s.awaitVan("has driven a while", func(v fleet.Vehicle) bool { return v.Heartbeat.Frames > 3000 && v.Heartbeat.Version == 1 })
	attacking.Store(true)
	eventually(t, "the hub hears of the attack", func() bool {
		return slices.ContainsFunc(s.incidents(), func(in fleet.Incident) bool { return slices.Contains(in.Incident.IDs, 1) })
	})
	must(os.Stat(s.path("device/spool/van/hub-model")))
	plug.stop()
	s.awaitVan("is quiet, without complaints", func(v fleet.Vehicle) bool {
		return v.Status == fleet.Quiet && (!v.Heartbeat.SignedOff || v.Problems() == nil)
	})
}
