package fleet_test

import (
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/canwarden/canwarden/can"
	"github.com/canwarden/canwarden/internal/detector"
	"github.com/canwarden/canwarden/internal/fleet"
	"github.com/canwarden/canwarden/internal/pipeline/incident"
)

var (
	noon = time.Date(2026, 6, 1, 12, 0, 0, 0, time.UTC)
	rule = fleet.CampaignRule{Gap: 15 * time.Minute, Vehicles: 2}
)

func alert(vehicle string, minute int, kind detector.Kind, ids ...can.ID) fleet.Report {
	at := noon.Add(time.Duration(minute) * time.Minute)
	return fleet.Report{
		ID: fmt.Sprint("run-", minute), Vehicle: vehicle, At: at, Received: at,
		Incident: incident.Incident{State: incident.Open, Severity: detector.Alert, Kind: kind, IDs: ids},
	}
}

func TestCampaigns(t *testing.T) {
	const inject, fuzz, silence = detector.Injection, detector.Fuzzing, detector.Suppression
	notice := alert("b", 1, inject, 1)
	notice.Incident.Severity = detector.Notice
	late := alert("b", 1, inject, 1)
	late.Received = noon.Add(72 * time.Hour)
	for name, test := range map[string]struct {
		reports []fleet.Report
		want    string
	}{
		"a chain":               {[]fleet.Report{alert("c", 0, inject, 1), alert("a", 14, inject, 1), alert("b", 28, inject, 1, 2)}, "[c a b]"},
		"two waves":             {[]fleet.Report{alert("a", 0, inject, 1), alert("b", 1, inject, 1), alert("c", 60, inject, 1), alert("a", 61, inject, 1)}, "[c a][a b]"},
		"too far apart":         {[]fleet.Report{alert("a", 0, inject, 1), alert("b", 16, inject, 1)}, ""},
		"one vehicle":           {[]fleet.Report{alert("a", 0, inject, 1), alert("a", 1, inject, 1)}, ""},
		"other targets":         {[]fleet.Report{alert("a", 0, inject, 1), alert("b", 1, inject, 2)}, ""},
		"other kinds":           {[]fleet.Report{alert("a", 0, inject, 1), alert("b", 1, silence, 1)}, ""},
		"a notice":              {[]fleet.Report{alert("a", 0, inject, 1), notice}, ""},
		"fuzzing has no target": {[]fleet.Report{alert("a", 0, fuzz, 7), alert("b", 1, fuzz, 9)}, "[a b]"},
		"one silenced ECU":      {[]fleet.Report{alert("a", 0, silence, 7, 9), alert("b", 1, silence, 9, 7)}, "[a b]"},
		"delivered days later":  {[]fleet.Report{alert("a", 0, inject, 1), late}, "[a b]"},
	} {
		view := fleet.NewView(rule, 0)
		for _, r := range slices.Backward(test.reports) {
			view.AddReport(r)
		}
		state, got, members := view.State(noon), "", 0
		for _, c := range state.Campaigns {
			got, members = got+fmt.Sprint(c.Vehicles), members+c.Incidents
		}
		marked := slices.DeleteFunc(state.Incidents, func(in fleet.Incident) bool { return in.Campaign == "" })
		if got != test.want || len(marked) != members {
			t.Errorf("%s: %q with %d of %d incidents marked, want %q", name, got, len(marked), members, test.want)
		}
	}
}

func TestStagesInAnyOrderAreOneIncident(t *testing.T) {
	stages := []fleet.Report{alert("a", 0, detector.Flood), alert("a", 1, detector.Flood), alert("a", 2, detector.Flood)}
	stages[0].Incident.Severity, stages[2].Incident.State = detector.Notice, incident.Closed
	for _, order := range [][]int{{0, 1, 2}, {2, 1, 0}, {1, 2, 0}, {1, 0, 2}} {
		view := fleet.NewView(rule, 0)
		for _, i := range order {
			stages[i].ID = "run-1"
			view.AddReport(stages[i])
		}
		if s := view.State(noon); len(s.Incidents) != 1 || s.Incidents[0].Stage() != "closed" || !s.Incidents[0].At.Equal(noon) || s.Totals.Alerts != 1 {
			t.Errorf("%v gives %+v", order, s.Incidents)
		}
	}
}

func TestVehicleStatus(t *testing.T) {
	view := fleet.NewView(rule, 0)
	for _, name := range []string{"fresh", "driving", "lost", "parked", "hit"} {
		view.AddMember(fleet.Member{Name: name, Role: fleet.VehicleRole})
	}
	view.AddMember(fleet.Member{Name: "sold", Role: fleet.VehicleRole, Revoked: noon})
	view.AddMember(fleet.Member{Name: "rack", Role: fleet.WorkerRole})
	soon := noon.Add(time.Minute)
	view.AddContact(fleet.Contact{Vehicle: "driving", QuietAt: soon, Heartbeat: fleet.Heartbeat{Driving: true}})
	view.AddContact(fleet.Contact{Vehicle: "lost", QuietAt: noon.Add(-time.Second)})
	view.AddContact(fleet.Contact{Vehicle: "parked", QuietAt: soon, Heartbeat: fleet.Heartbeat{SignedOff: true}})
	view.AddContact(fleet.Contact{Vehicle: "hit", Seen: noon, QuietAt: soon, Heartbeat: fleet.Heartbeat{Run: "next"}})
	view.AddReport(alert("hit", -5, detector.Flood))
	state := view.State(noon)
	var got []string
	for _, v := range state.Vehicles {
		got = append(got, v.Name+": "+v.Condition())
	}
	const want = "hit: online (no traffic), lost: quiet, parked: quiet (signed off), fresh: new, driving: online, sold: revoked"
	if strings.Join(got, ", ") != want || state.Totals != (fleet.Totals{Vehicles: 6, Online: 2, Quiet: 2, New: 1, Revoked: 1, Alerts: 1}) {
		t.Errorf("%q, %+v", got, state.Totals)
	}
	if !state.Incidents[0].Interrupted {
		t.Error("an incident of an earlier run counts as still open")
	}
}

func TestNoisyVehicleCrowdsOutNoOther(t *testing.T) {
	view := fleet.NewView(rule, 100)
	view.AddReport(alert("victim", 0, detector.Masquerade, 1))
	for minute := range 1000 {
		view.AddReport(alert("noisy", 1+minute, detector.Flood))
	}
	if kept := view.State(noon).Incidents; len(kept) > 125 || kept[0].ID != "run-1000" || kept[len(kept)-1].Vehicle != "victim" {
		t.Errorf("kept %d, from %+v to %+v", len(kept), kept[0], kept[len(kept)-1])
	}
}

func TestLateAttemptDoesNotReviveAJob(t *testing.T) {
	view := fleet.NewView(rule, 0)
	view.AddScan(fleet.Scan{ID: 1, Logs: 2})
	for index := range 2 {
		view.AddResult(fleet.Result{Job: fleet.Job{Scan: 1, Index: index}})
		view.AddAttempt(fleet.Attempt{Scan: 1, Index: index, Running: true})
		if p := view.State(noon).Scans[0]; p.Running != 0 || p.Finished() != (index == 1) {
			t.Errorf("after %d results: %+v", index+1, p)
		}
	}
}

// A vehicle spools incidents and evidence from two goroutines, so either may come first.
func TestEvidenceBeforeItsIncident(t *testing.T) {
	view, report := fleet.NewView(rule, 10), alert("a", 0, detector.Flood)
	view.AddClip(fleet.Clip{Vehicle: report.Vehicle, ID: report.ID})
	view.AddReport(report)
	if !view.State(noon).Incidents[0].HasEvidence {
		t.Error("the evidence is not shown")
	}
}

func TestOpenIncidentIsGoingOnOnlyWhileItsVehicleIsHeard(t *testing.T) {
	view, opened := fleet.NewView(rule, 0), alert("van", 0, detector.Flood)
	grown := opened
	grown.At, grown.Received = noon.Add(10*time.Second), noon.Add(10*time.Second)
	grown.Incident.Frames, grown.Incident.End = 7862, 10e9
	view.AddReport(grown)
	view.AddReport(opened)
	expect := func(second int, want string) {
		t.Helper()
		in := view.State(noon.Add(time.Duration(second) * time.Second)).Incidents[0]
		if in.Extent() != want || in.GoingOn() != strings.HasPrefix(want, "open,") || in.Incident.Frames != 7862 || !in.Began.Equal(noon) {
			t.Errorf("after %d s it is %q: %+v", second, in.Extent(), in)
		}
	}
	beat := func(second int, heartbeat fleet.Heartbeat) {
		seen := noon.Add(time.Duration(second) * time.Second)
		view.AddContact(fleet.Contact{Vehicle: "van", Seen: seen, QuietAt: seen.Add(90 * time.Second), Heartbeat: heartbeat})
	}
	beat(-500, fleet.Heartbeat{Run: "before", SignedOff: true})
	expect(11, "open, after 10.0 s")
	beat(20, fleet.Heartbeat{Run: "run"})
	expect(109, "open, after 10.0 s")
	expect(111, "open when the vehicle fell quiet, after 10.0 s")
	beat(200, fleet.Heartbeat{Run: "run"})
	expect(201, "open, after 10.0 s")
	beat(300, fleet.Heartbeat{Run: "next"})
	expect(301, "open when the vehicle stopped, after 10.0 s")
}

func TestCampaignTellsItsLargestAlert(t *testing.T) {
	view := fleet.NewView(rule, 0)
	for i, frames := range []int{72, 7862, 5} {
		r := alert(fmt.Sprint("van-", i), i, detector.Injection, 1)
		r.Incident.Frames, r.Incident.Summary = frames, fmt.Sprint(frames, " extra frames")
		view.AddReport(r)
	}
	if summary := view.State(noon).Campaigns[0].Summary; summary != "7862 extra frames" {
		t.Error(summary)
	}
}

func TestMarkOfANoticeDoesNotHideTheAlertThatItBecomes(t *testing.T) {
	view, notice, risen := fleet.NewView(rule, 0), alert("van", 0, detector.Flood), alert("van", 0, detector.Flood)
	notice.Incident.Severity = detector.Notice
	expect := func(want fleet.Mark) {
		t.Helper()
		if got := view.State(noon).Incidents[0].Mark; got != want {
			t.Errorf("the mark is %q, want %q", got, want)
		}
	}
	view.AddReport(notice)
	view.AddReview(notice.UID(), fleet.Review{Mark: fleet.Harmless, Severity: detector.Notice})
	expect(fleet.Harmless)
	view.AddReport(risen)
	expect(fleet.Unmarked)
	view.AddReview(notice.UID(), fleet.Review{Mark: fleet.Attack, Severity: detector.Alert})
	view.AddReview(notice.UID(), fleet.Review{Comment: "a comment leaves the mark", Severity: detector.Alert})
	expect(fleet.Attack)
}
