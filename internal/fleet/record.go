package fleet

import (
	"time"

	"github.com/canwarden/canwarden/internal/detector"
	"github.com/canwarden/canwarden/internal/pipeline/incident"
)

// Role is what the holder of some credentials may do.
type Role string

// The roles.
const (
	VehicleRole Role = "vehicle"
	WorkerRole  Role = "worker"
	AdminRole   Role = "admin"
)

// Member is a vehicle, worker or administrator that was given credentials.
type Member struct {
	Name string `json:"name"`
	Role Role   `json:"role"`
	// Key is the public half of the credentials.
	Key string `json:"key"`
	// Model names the model that a vehicle gets. It need not be published yet.
	Model    string    `json:"model,omitempty"`
	Enrolled time.Time `json:"enrolled"`
	Revoked  time.Time `json:"revoked,omitzero"`
}

// Heartbeat is what a vehicle says of itself.
type Heartbeat struct {
	// Run is drawn anew each time that the vehicle's process starts.
	Run       string `json:"run"`
	Canwarden string `json:"canwarden"`
	// Model and Version are those of the hub's model that is in use, if one is.
	Model   string `json:"model,omitempty"`
	Version int    `json:"version,omitempty"`
	// Refused tells why the model on offer is not in use.
	Refused string `json:"refused,omitempty"`
	// Driving tells that a bus carries traffic.
	Driving bool  `json:"driving"`
	Frames  int64 `json:"frames"`
	// Spooled records wait to be sent. Dropped ones of this run never will be.
	Spooled  int      `json:"spooled"`
	Dropped  int      `json:"dropped"`
	Problems []string `json:"problems,omitempty"`
	// SignedOff marks the last heartbeat of a run that ended in good order.
	SignedOff bool `json:"signed_off,omitempty"`
}

// Contact is a vehicle's latest heartbeat, as the hub keeps it.
type Contact struct {
	Vehicle string    `json:"vehicle"`
	Seen    time.Time `json:"seen"`
	// QuietAt is when the vehicle counts as quiet, unless it is heard again.
	QuietAt   time.Time `json:"quiet_at"`
	Heartbeat Heartbeat `json:"heartbeat"`
}

// Report is one stage of a vehicle's incident, as the hub keeps it.
type Report struct {
	// ID is the same in all stages, and unique among the vehicle's incidents.
	ID      string `json:"id"`
	Vehicle string `json:"vehicle"`
	// At is when it happened and Received when it arrived, both on the hub's
	// clock. The times inside Incident are on the vehicle's, which may be anything.
	At       time.Time         `json:"at"`
	Received time.Time         `json:"received"`
	Incident incident.Incident `json:"incident"`
	// Model and Version are those of the hub's model that raised it, if one did and the vehicle said so.
	Model   string `json:"model,omitempty"`
	Version int    `json:"model_version,omitempty"`
}

// UID names the incident in the whole fleet.
func (r *Report) UID() UID { return UID{r.Vehicle, r.ID} }

// supersedes reports whether r tells more of its incident than another record does.
func (r *Report) supersedes(other *Report) bool {
	mine, theirs := &r.Incident, &other.Incident
	switch {
	case mine.State != theirs.State:
		return mine.State == incident.Closed
	case mine.Severity != theirs.Severity:
		return mine.Severity == detector.Alert
	}
	return mine.End >= theirs.End && mine.Frames >= theirs.Frames
}

// began returns the latest time at which the incident can have begun, on the hub's clock.
func (r *Report) began() time.Time {
	return r.At.Add(-time.Duration(max(r.Incident.Raised, r.Incident.End) - r.Incident.Start))
}

// Stage is "notice" or "alert" while the incident is open, and then "closed".
func (r *Report) Stage() string {
	if r.Incident.State == incident.Closed {
		return string(incident.Closed)
	}
	return string(r.Incident.Severity)
}

// Clip is the log of the seconds around an alert.
type Clip struct {
	// ID is the incident's.
	ID      string `json:"id"`
	Vehicle string `json:"vehicle"`
	File    Blob   `json:"file"`
}
