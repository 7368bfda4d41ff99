package web

import (
	"fmt"
	"net/url"
	"testing"
	"time"

	"github.com/canwarden/canwarden/internal/detector"
	"github.com/canwarden/canwarden/internal/fleet"
	"github.com/canwarden/canwarden/internal/live/dashboard"
	"github.com/canwarden/canwarden/internal/pipeline/incident"
)

type fixedHub fleet.State

func (h *fixedHub) State() fleet.State { return fleet.State(*h) }
func (*fixedHub) Problems() []string   { return nil }

func TestFiltersReachPastTheRowsThatFit(t *testing.T) {
	const vehicles = 3 * dashboard.MaxRows
	now, view := time.Now(), fleet.NewView(fleet.CampaignRule{Vehicles: 2}, 0)
	for i := range vehicles {
		name, at := fmt.Sprint("Van-", i), now.Add(-time.Duration(i)*time.Millisecond)
		view.AddMember(fleet.Member{Name: name, Role: fleet.VehicleRole})
		view.AddReport(fleet.Report{ID: "1", Vehicle: name, At: at, Received: at, Incident: incident.Incident{State: incident.Open, Severity: detector.Alert}})
	}
	view.AddReview(fleet.UID{Vehicle: "Van-599", ID: "1"}, fleet.Review{Mark: fleet.Harmless})
	s := site{hub: new(fixedHub(view.State(now)))}

	shown, entries := s.events(nil)
	if len(entries) != dashboard.MaxRows || len(shown.Fleet.Members) != dashboard.MaxRows || shown.Fleet.Enrolled != vehicles {
		t.Errorf("%d incidents and %d of %d vehicles are listed", len(entries), len(shown.Fleet.Members), shown.Fleet.Enrolled)
	}
	for _, query := range []url.Values{{"mark": {"harmless"}}, {"search": {"vAN-599"}}} {
		shown, entries = s.events(query)
		if len(entries) != 1 || entries[0].Key != "Van-599/1" {
			t.Errorf("%v lists %+v", query, entries)
		}
		if shown.Open != vehicles-1 || shown.Marks[fleet.Unmarked] != vehicles-1 {
			t.Errorf("%v changes the counts: %d open, and the marks %v", query, shown.Open, shown.Marks)
		}
	}
}
