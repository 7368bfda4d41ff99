package fleet_test

import (
	"slices"
	"testing"

	"github.com/canwarden/canwarden/internal/fleet"
)

func TestRescanWarnsOfAllThatSpeaksAgainstACandidate(t *testing.T) {
	candidate := fleet.Candidate{Base: fleet.Release{Model: "van", Version: 4}, BaseScan: 1, Scan: 2, Clips: []fleet.ClipScan{
		{Incident: "a/1", Mark: fleet.Harmless, Before: 2, After: 1},
		{Incident: "a/2", Mark: fleet.Attack, Before: 1, After: 1},
		{Incident: "a/3", Mark: fleet.Attack, Before: 1},
		{Incident: "a/4", Mark: fleet.Attack},
		{Incident: "a/5", Mark: fleet.Attack, Error: "damaged"},
	}}
	scans := []fleet.Progress{{Scan: fleet.Scan{ID: 1, Logs: 3}, Done: 3, Alerts: 5}, {Scan: fleet.Scan{ID: 2, Logs: 3}, Done: 2, Alerts: 4}}
	if lines, finished := candidate.Rescan(scans); finished || lines[5].Text != "The hub's logs are being scanned: 5 of 6 jobs done (scans 1 and 2)." {
		t.Errorf("with a log to go: %+v", lines)
	}
	scans[1].SetAside = 1
	want := []fleet.RescanLine{
		{Text: "This incident's clip: 2 alerts with version 4, and 1 with the candidate.", Warning: true},
		{Text: "The attack a/3: 1 alert with version 4, and 0 with the candidate.", Warning: true},
		{Text: "The clip of a/4 proves nothing, since van version 4 raises no alert in it.", Warning: true},
		{Text: "The clip of a/5 cannot be scanned: damaged", Warning: true},
		{Text: "Marked attacks that are caught as before: 1 of 2."},
		{Text: "The hub's 3 logs: 5 alerts with version 4, and 4 with the candidate (scans 1 and 2). Set aside: 1 log.", Warning: true},
	}
	if lines, finished := candidate.Rescan(scans); !finished || !slices.Equal(lines, want) {
		t.Errorf("%+v", lines)
	}
}
