package hub

import (
	"fmt"
	"net/http"
	"slices"
	"strconv"
	"strings"

	"github.com/canwarden/canwarden/internal/fleet"
	"github.com/canwarden/canwarden/internal/live/dashboard"
	"github.com/canwarden/canwarden/internal/output"
	"github.com/canwarden/canwarden/internal/pipeline/incident"
)

// namedInCampaign vehicles give the idea. The count tells the rest.
const namedInCampaign = 20

// Route adds the dashboard, /metrics and /healthz to mux.
func (h *Hub) Route(mux *http.ServeMux) {
	h.routeMetrics(mux)
	dashboard.Route(mux, dashboard.Source{State: func(search string) dashboard.State {
		page := dashboardState(h.State(), search)
		page.Problems = h.Problems()
		return page
	}})
}

func dashboardState(state fleet.State, search string) dashboard.State {
	search = strings.ToLower(search)
	sought := func(name string) bool { return search == "" || strings.Contains(strings.ToLower(name), search) }
	roll := &dashboard.Fleet{Enrolled: state.Totals.Vehicles - state.Totals.Revoked, Quiet: state.Totals.Quiet}
	page := dashboard.State{Title: "Fleet", Alerts: state.Totals.Alerts, Notices: state.Totals.Notices, Fleet: roll}
	for _, v := range state.Vehicles {
		if len(roll.Members) < dashboard.MaxRows && sought(v.Name) {
			roll.Members = append(roll.Members, dashboard.Member{
				Name: v.Name, State: v.Condition(), Quiet: v.Overdue(), Heartbeat: v.Seen, Model: v.ModelInUse(),
				Alerts: v.Alerts, Notices: v.Notices, Problems: v.Problems(),
			})
		}
	}
	for _, in := range state.Incidents {
		if len(page.Incidents) < dashboard.MaxRows && sought(in.Vehicle) {
			page.Incidents = append(page.Incidents, dashboard.Incident{Incident: onHubClock(in), Key: in.UID().String(), Vehicle: in.Vehicle})
		}
	}
	for _, c := range state.Campaigns {
		if len(roll.Campaigns) < dashboard.MaxRows && slices.ContainsFunc(c.Vehicles, sought) {
			roll.Campaigns = append(roll.Campaigns, dashboard.Campaign{
				Kind: c.Kind, Suspects: output.Suspects(incident.Incident{IDs: c.IDs}), First: c.First, Last: c.Last,
				Count: len(c.Vehicles), Vehicles: c.Vehicles[:min(len(c.Vehicles), namedInCampaign)],
			})
		}
	}
	for _, p := range state.Scans[:min(len(state.Scans), dashboard.MaxRows)] {
		scan := dashboard.Scan{Name: "scan " + strconv.Itoa(p.ID), Model: p.Release.String(), Logs: p.Logs, Done: p.Done, Failed: p.SetAside, Alerts: p.Alerts}
		for _, failure := range p.Failures {
			scan.Errors = append(scan.Errors, fmt.Sprintf("%.300s", failure.Error))
		}
		roll.Scans = append(roll.Scans, scan)
	}
	return page
}

// onHubClock makes the times of different vehicles comparable, whatever their clocks say.
func onHubClock(in fleet.Incident) incident.Incident {
	shown := in.Incident
	shift := incident.Time(in.At.UnixNano()) - shown.Raised
	shown.Start, shown.Raised, shown.End = shown.Start+shift, shown.Raised+shift, shown.End+shift
	if !in.GoingOn() {
		shown.State = incident.Closed
	}
	return shown
}
