package dashboard

import (
	"github.com/canwarden/canwarden/internal/live/watch"
	"github.com/canwarden/canwarden/internal/pipeline/incident"
)

// MaxRows bounds each list on a live page.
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
	Vehicle   *Vehicle   `json:"vehicle,omitempty"`
}

// Incident is an incident with its place in the dashboard.
type Incident struct {
	incident.Incident
	// Key is unique, and stays the same from opening to closing.
	Key string
}

// Vehicle is the traffic of the one vehicle that is watched.
type Vehicle struct {
	Now   incident.Time `json:"now"`
	Buses []watch.Bus   `json:"buses"`
	// Load has, by bus, the frames in each of the whole seconds before Now.
	Load map[string][]int32 `json:"load"`
}
