package fleet

import (
	"fmt"
	"time"

	"github.com/canwarden/canwarden/can"
	"github.com/canwarden/canwarden/internal/detector"
	"github.com/canwarden/canwarden/internal/pipeline/incident"
	"github.com/canwarden/canwarden/internal/support/words"
)

// State is how a fleet stands at one moment. No list is nil. All text that
// came from a vehicle is untrusted.
type State struct {
	Now    time.Time `json:"now"`
	Totals Totals    `json:"totals"`
	// Vehicles has those that need attention first, and then goes by name.
	Vehicles []Vehicle `json:"vehicles"`
	// Incidents, Campaigns and Scans have the latest first.
	Incidents []Incident `json:"incidents"`
	Campaigns []Campaign `json:"campaigns"`
	Scans     []Progress `json:"scans"`
	Models    []Model    `json:"models"`
}

// Users counts the vehicles that guard with a release, by their latest heartbeats.
func (s *State) Users(r Release) (count int) {
	for i := range s.Vehicles {
		if v := &s.Vehicles[i]; v.Status != Revoked && v.Heartbeat.Model == r.Model && v.Heartbeat.Version == r.Version {
			count++
		}
	}
	return count
}

// Totals count the whole fleet, however the lists are cut.
type Totals struct {
	// Vehicles is the sum of the next four.
	Vehicles int `json:"vehicles"`
	Online   int `json:"online"`
	Quiet    int `json:"quiet"`
	New      int `json:"new"`
	Revoked  int `json:"revoked"`
	// Alerts and Notices count the incidents in view.
	Alerts  int `json:"alerts"`
	Notices int `json:"notices"`
}

// Status tells whether a vehicle is heard from.
type Status string

// The statuses.
const (
	// New is enrolled, and was never heard.
	New    Status = "new"
	Online Status = "online"
	// Quiet has signed off, or missed three heartbeats.
	Quiet   Status = "quiet"
	Revoked Status = "revoked"
)

// Vehicle is one line of the fleet's roll.
type Vehicle struct {
	Name   string    `json:"name"`
	Status Status    `json:"status"`
	Seen   time.Time `json:"seen,omitzero"`
	// Model is assigned to it, and Offered is the version of it that the vehicle gets, or 0.
	Model   string `json:"model"`
	Offered int    `json:"offered_version"`
	Alerts  int    `json:"alerts"`
	Notices int    `json:"notices"`
	// Heartbeat is the latest.
	Heartbeat Heartbeat `json:"heartbeat,omitzero"`
}

// Incident is the latest stage of an incident, with the At of its first.
type Incident struct {
	Report
	// Began is the incident's start on the hub's clock.
	Began time.Time `json:"began"`
	// HasEvidence tells that the hub has the log around it.
	HasEvidence bool `json:"has_evidence"`
	// Interrupted tells that the vehicle restarted without closing it.
	Interrupted bool `json:"interrupted"`
	// VehicleQuiet tells that it was open when the vehicle was last heard, so nobody knows whether it still is.
	VehicleQuiet bool `json:"vehicle_quiet"`
	// Campaign is the ID of the one that it belongs to, or empty.
	Campaign string `json:"campaign,omitempty"`
	// Mark is the latest since it reached its severity. Reviews have the earliest first.
	Mark    Mark     `json:"mark"`
	Reviews []Review `json:"reviews"`
}

// GoingOn reports whether the incident is open, and its vehicle still vouches for that.
func (in *Incident) GoingOn() bool {
	return in.Incident.State == incident.Open && !in.Interrupted && !in.VehicleQuiet
}

// Extent says how long the incident lasted, as far as the hub knows.
func (in *Incident) Extent() string {
	length := in.Incident.End - in.Incident.Start
	text := "lasted " + words.Duration(int64(length))
	switch {
	case in.Incident.State == incident.Closed && length == 0:
		return "for an instant"
	case in.Incident.State == incident.Closed:
		return text
	case in.Interrupted:
		text = "open when the vehicle stopped"
	case in.VehicleQuiet:
		text = "open when the vehicle fell quiet"
	default:
		text = "open"
	}
	if length > 0 {
		text += ", after " + words.Duration(int64(length))
	}
	return text
}

// Campaign is one attack on several vehicles within a short time.
type Campaign struct {
	// ID is the UID of its first incident.
	ID   string        `json:"id"`
	Kind detector.Kind `json:"kind"`
	// IDs has the message under attack, or nothing if the attack is on a whole bus.
	IDs   []can.ID  `json:"ids"`
	First time.Time `json:"first"`
	Last  time.Time `json:"last"`
	// Vehicles are in the order in which they were attacked.
	Vehicles  []string `json:"vehicles"`
	Incidents int      `json:"incidents"`
	// Summary is that of its incident with the most frames.
	Summary string `json:"summary"`
}

// Progress is how far a scan has come. Each log is waiting, Running, Done or SetAside.
type Progress struct {
	Scan
	Running  int   `json:"running"`
	Done     int   `json:"done"`
	SetAside int   `json:"set_aside"`
	Frames   int64 `json:"frames"`
	Alerts   int   `json:"alerts"`
	Notices  int   `json:"notices"`
	// Failures are the first few of the logs that were set aside.
	Failures []Failure `json:"failures"`
}

// Finished reports whether every log has its result.
func (p *Progress) Finished() bool { return p.Done+p.SetAside >= p.Logs }

// Summary gives the counts in words.
func (p *Progress) Summary() string {
	text := fmt.Sprintf("%s of %s done", words.Int(p.Done), words.Count(p.Logs, "log"))
	if p.SetAside > 0 {
		text += ", " + words.Int(p.SetAside) + " set aside"
	}
	if p.Running > 0 {
		text += ", " + words.Int(p.Running) + " running"
	}
	return fmt.Sprintf("%s, %s in %s", text, words.Count(p.Alerts, "alert"), words.Count(p.Frames, "frame"))
}

// Failure is a log that was set aside.
type Failure struct {
	Log   string `json:"log"`
	Error string `json:"error"`
}
