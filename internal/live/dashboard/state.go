package dashboard

import (
	"time"

	"github.com/canwarden/canwarden/internal/detector"
	"github.com/canwarden/canwarden/internal/live/watch"
	"github.com/canwarden/canwarden/internal/pipeline/incident"
)

// MaxRows bounds each list of a [State]. Put the rows that matter most first.
const MaxRows = 200

// State is all that the page shows at one moment.
type State struct {
	// Title names what is watched.
	Title string `json:"title"`
	// Problems are what keeps detection from doing its job.
	Problems []string `json:"problems,omitempty"`
	// Alerts and Notices count all incidents, listed or not.
	Alerts  int `json:"alerts"`
	Notices int `json:"notices"`
	// Incidents has the latest first.
	Incidents []Incident `json:"-"`
	// One of Vehicle and Fleet is set.
	Vehicle *Vehicle `json:"vehicle,omitempty"`
	Fleet   *Fleet   `json:"fleet,omitempty"`
}

// Incident is an incident with its place in the dashboard.
type Incident struct {
	incident.Incident
	// Key is unique, and stays the same from opening to closing.
	Key string
	// Vehicle is empty outside a fleet.
	Vehicle string
}

// Vehicle is the traffic of the one vehicle that is watched.
type Vehicle struct {
	Now   incident.Time `json:"now"`
	Buses []watch.Bus   `json:"buses"`
	// Load has, by bus, the frames in each of the whole seconds before Now.
	Load map[string][]int32 `json:"load"`
}

// Fleet is what a hub knows.
type Fleet struct {
	// Enrolled and Quiet count all vehicles, listed or not.
	Enrolled  int        `json:"enrolled"`
	Quiet     int        `json:"quiet"`
	Members   []Member   `json:"members,omitempty"`
	Campaigns []Campaign `json:"campaigns,omitempty"`
	Scans     []Scan     `json:"scans,omitempty"`
}

// Member is one vehicle of a fleet.
type Member struct {
	Name string `json:"name"`
	// State is a word or two, such as "online", "quiet" or "revoked".
	State string `json:"state"`
	// Quiet marks a vehicle whose heartbeat is overdue.
	Quiet bool `json:"quiet"`
	// Heartbeat is zero if none ever came.
	Heartbeat time.Time `json:"heartbeat,omitzero"`
	Model     string    `json:"model"`
	Alerts    int       `json:"alerts"`
	Notices   int       `json:"notices"`
	Problems  []string  `json:"problems,omitempty"`
}

// Campaign is the same attack on several vehicles.
type Campaign struct {
	Kind detector.Kind `json:"kind"`
	// Suspects lists the attacked IDs, if the kind has any.
	Suspects string `json:"suspects"`
	// Count counts the vehicles, of which Vehicles may name only the first.
	Count    int       `json:"count"`
	Vehicles []string  `json:"vehicles,omitempty"`
	First    time.Time `json:"first"`
	Last     time.Time `json:"last"`
}

// Scan is the progress of one batch of logs.
type Scan struct {
	Name  string `json:"name"`
	Model string `json:"model"`
	// Of all Logs, some are Done and others have Failed for good.
	Logs   int `json:"logs"`
	Done   int `json:"done"`
	Failed int `json:"failed"`
	Alerts int `json:"alerts"`
	// Errors tells why some logs failed.
	Errors []string `json:"errors,omitempty"`
}
