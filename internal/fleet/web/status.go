package web

import (
	"fmt"
	"net/url"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/canwarden/canwarden/internal/detector"
	"github.com/canwarden/canwarden/internal/fleet"
	"github.com/canwarden/canwarden/internal/live/dashboard"
	"github.com/canwarden/canwarden/internal/output"
	"github.com/canwarden/canwarden/internal/pipeline/incident"
	"github.com/canwarden/canwarden/internal/report/evidence"
)

// namedInCampaign is how many of a campaign's vehicles are named. The rest are counted.
const namedInCampaign = 20

// status is all that the page shows at one moment, but for the list of incidents.
// Its counts are of the whole fleet, whatever the viewer searches for.
type status struct {
	Title    string   `json:"title"`
	Problems []string `json:"problems,omitempty"`
	Alerts   int      `json:"alerts"`
	Notices  int      `json:"notices"`
	// Open counts the alerts that are going on and not marked as harmless. Latest is one of them.
	Open   int    `json:"open"`
	Latest *entry `json:"latest,omitempty"`
	// Marks counts the incidents by their marks, and AlertMarks the alerts alone.
	Marks      map[fleet.Mark]int `json:"marks"`
	AlertMarks map[fleet.Mark]int `json:"alert_marks"`
	Fleet      tables             `json:"fleet"`
}

type tables struct {
	Enrolled int `json:"enrolled"`
	Quiet    int `json:"quiet"`
	// Parked counts those of Quiet that signed off.
	Parked    int           `json:"parked"`
	Members   []vehicleRow  `json:"members,omitempty"`
	Campaigns []campaignRow `json:"campaigns,omitempty"`
	Scans     []scanRow     `json:"scans,omitempty"`
}

type vehicleRow struct {
	Name  string `json:"name"`
	State string `json:"state"`
	Quiet bool   `json:"quiet"`
	// Overdue marks a vehicle that fell quiet without signing off.
	Overdue   bool      `json:"overdue,omitempty"`
	Heartbeat time.Time `json:"heartbeat,omitzero"`
	Model     string    `json:"model"`
	Release   string    `json:"release,omitempty"`
	Alerts    int       `json:"alerts"`
	Notices   int       `json:"notices"`
	Problems  []string  `json:"problems,omitempty"`
}

type campaignRow struct {
	Kind     detector.Kind `json:"kind"`
	Suspects string        `json:"suspects"`
	// Count counts the vehicles, of which Vehicles may name only the first.
	Count    int       `json:"count"`
	Vehicles []string  `json:"vehicles,omitempty"`
	First    time.Time `json:"first"`
	Last     time.Time `json:"last"`
	// Unmarked counts its incidents that nobody has looked at.
	Unmarked int `json:"unmarked"`
}

type scanRow struct {
	Name   string   `json:"name"`
	Model  string   `json:"model"`
	Logs   int      `json:"logs"`
	Done   int      `json:"done"`
	Failed int      `json:"failed"`
	Alerts int      `json:"alerts"`
	Errors []string `json:"errors,omitempty"`
}

// entry is an incident in the page's list. Its key is its UID.
type entry struct {
	evidence.Entry
	Mark     fleet.Mark `json:"mark"`
	Reviews  int        `json:"reviews"`
	Clip     bool       `json:"clip"`
	Campaign string     `json:"campaign,omitempty"`
}

// newEntry has the hub's clock, so that vehicles can be compared whatever their own clocks say.
func newEntry(in *fleet.Incident) entry {
	e := entry{Entry: evidence.NewEntry(in.Incident, 0), Mark: in.Mark, Reviews: len(in.Reviews), Clip: in.HasEvidence, Campaign: in.Campaign}
	e.Key, e.Vehicle, e.Start = in.UID().String(), in.Vehicle, incident.Time(in.Began.UnixNano())
	e.Open = in.GoingOn()
	e.Interrupted = in.Interrupted || in.VehicleQuiet
	return e
}

// filter is what the viewer asked to see.
type filter struct {
	// search is part of a vehicle's name, in lower case.
	search string
	// mark is empty for any.
	mark fleet.Mark
}

func (f filter) finds(vehicle string) bool {
	return strings.Contains(strings.ToLower(vehicle), f.search)
}

func (s *site) events(query url.Values) (status, []entry) {
	state := s.hub.State()
	f := filter{search: strings.ToLower(query.Get("search")), mark: fleet.Mark(query.Get("mark"))}
	shown := status{
		Title: "Fleet", Problems: s.hub.Problems(), Alerts: state.Totals.Alerts, Notices: state.Totals.Notices,
		Marks: map[fleet.Mark]int{}, AlertMarks: map[fleet.Mark]int{}, Fleet: f.tables(&state),
	}
	entries := []entry{}
	for i := range state.Incidents {
		in := &state.Incidents[i]
		shown.count(in)
		if len(entries) < dashboard.MaxRows && (f.mark == "" || f.mark == in.Mark) && f.finds(in.Vehicle) {
			entries = append(entries, newEntry(in))
		}
	}
	return shown, entries
}

func (s *status) count(in *fleet.Incident) {
	s.Marks[in.Mark]++
	if in.Incident.Severity != detector.Alert {
		return
	}
	s.AlertMarks[in.Mark]++
	if in.GoingOn() && in.Mark != fleet.Harmless {
		s.Open++
		if s.Latest == nil {
			s.Latest = new(newEntry(in))
		}
	}
}

func (f filter) tables(state *fleet.State) tables {
	t := tables{Enrolled: state.Totals.Vehicles - state.Totals.Revoked, Quiet: state.Totals.Quiet, Campaigns: f.campaigns(state)}
	for i := range state.Vehicles {
		v := &state.Vehicles[i]
		if v.Status == fleet.Quiet && !v.Overdue() {
			t.Parked++
		}
		if len(t.Members) < dashboard.MaxRows && f.finds(v.Name) {
			t.Members = append(t.Members, vehicleRow{
				Name: v.Name, State: v.Condition(), Quiet: v.Status == fleet.Quiet, Overdue: v.Overdue(), Heartbeat: v.Seen,
				Model: v.ModelInUse(), Release: v.Heartbeat.Canwarden, Alerts: v.Alerts, Notices: v.Notices, Problems: v.Problems(),
			})
		}
	}
	for _, p := range state.Scans[:min(len(state.Scans), dashboard.MaxRows)] {
		row := scanRow{Name: "scan " + strconv.Itoa(p.ID), Model: p.Release.String(), Logs: p.Logs, Done: p.Done, Failed: p.SetAside, Alerts: p.Alerts}
		for _, failure := range p.Failures {
			row.Errors = append(row.Errors, fmt.Sprintf("%.300s", failure.Error))
		}
		t.Scans = append(t.Scans, row)
	}
	return t
}

func (f filter) campaigns(state *fleet.State) (rows []campaignRow) {
	unmarked := map[string]int{}
	for i := range state.Incidents {
		if in := &state.Incidents[i]; in.Mark == fleet.Unmarked {
			unmarked[in.Campaign]++
		}
	}
	for _, c := range state.Campaigns {
		if len(rows) < dashboard.MaxRows && slices.ContainsFunc(c.Vehicles, f.finds) {
			rows = append(rows, campaignRow{
				Kind: c.Kind, Suspects: output.Suspects(incident.Incident{IDs: c.IDs}), First: c.First, Last: c.Last,
				Count: len(c.Vehicles), Vehicles: c.Vehicles[:min(len(c.Vehicles), namedInCampaign)], Unmarked: unmarked[c.ID],
			})
		}
	}
	return rows
}
