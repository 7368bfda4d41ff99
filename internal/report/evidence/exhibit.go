package evidence

import (
	"strconv"

	"github.com/canwarden/canwarden/internal/detector"
	"github.com/canwarden/canwarden/internal/output"
	"github.com/canwarden/canwarden/internal/pipeline/incident"
	"github.com/canwarden/canwarden/internal/report/series"
	"github.com/canwarden/canwarden/internal/vehicle/signal"
)

// Entry is an incident as a page lists it.
type Entry struct {
	Key     string `json:"key"`
	Vehicle string `json:"vehicle,omitempty"`
	Number  int    `json:"number"`
	Open    bool   `json:"open,omitempty"`
	// Interrupted marks an incident whose end is unknown, because its vehicle went quiet. It is not Open.
	Interrupted bool              `json:"interrupted,omitempty"`
	Severity    detector.Severity `json:"severity"`
	Kind        detector.Kind     `json:"kind"`
	Bus         string            `json:"bus"`
	Suspects    string            `json:"suspects"`
	Sender      string            `json:"sender,omitempty"`
	Rule        string            `json:"rule,omitempty"`
	Ignore      string            `json:"ignore,omitempty"`
	Thin        bool              `json:"thin,omitempty"`
	// Start counts from the page's origin. Length and Delay, the time until it was raised, count from Start.
	Start  incident.Time `json:"start"`
	Length incident.Time `json:"length"`
	Delay  incident.Time `json:"delay"`
	// Skew is what to add to Start for its place on the timeline, once the log's clock has jumped.
	Skew    incident.Time `json:"skew,omitempty"`
	Frames  int           `json:"frames"`
	Summary string        `json:"summary"`
}

// NewEntry lists an incident on a page whose times count from origin.
func NewEntry(in incident.Incident, origin int64) Entry {
	return Entry{
		Key: strconv.Itoa(in.Number), Number: in.Number, Open: in.State == incident.Open, Severity: in.Severity, Kind: in.Kind,
		Bus: in.Bus, Suspects: output.Suspects(in), Frames: in.Frames, Summary: in.Summary,
		Sender: in.Sender, Rule: in.Rule, Ignore: in.Ignore, Thin: in.Thin,
		Start: in.Start - incident.Time(origin), Length: in.End - in.Start, Delay: in.Raised - in.Start,
	}
}

// Exhibit is the evidence of one incident. Its times count from the incident's start.
type Exhibit struct {
	Findings []incident.Evidence `json:"findings,omitempty"`
	// Plots has the one that proves most first. All cover From to To.
	Plots  []Plot        `json:"plots,omitempty"`
	From   incident.Time `json:"from"`
	To     incident.Time `json:"to"`
	Frames *Frames       `json:"frames,omitempty"`
}

// Plot is some lines on one scale.
type Plot struct {
	Title string `json:"title"`
	Unit  string `json:"unit,omitempty"`
	// Minor marks a plot that only supports the one before it, as a witness does.
	Minor bool `json:"minor,omitempty"`
	// Zero makes the scale begin at zero.
	Zero  bool   `json:"zero,omitempty"`
	Lines []Line `json:"lines"`
	Quote *Quote `json:"quote,omitempty"`
}

// Quote is the moment of which a finding's sentence speaks, with the sentence's own numbers.
type Quote struct {
	At        incident.Time `json:"at"`
	Observed  float64       `json:"observed"`
	Expected  float64       `json:"expected"`
	Tolerance float64       `json:"tolerance"`
}

// Line is one series of a plot.
type Line struct {
	Label string `json:"label,omitempty"`
	Role  Role   `json:"role"`
	// Dots leaves the points unjoined.
	Dots bool `json:"dots,omitempty"`
	// Of, unless 0, is how many dots there were before thinning.
	Of int `json:"of,omitempty"`
	// Stop, unless 0, is the longest time between points that the line bridges.
	Stop   incident.Time `json:"stop,omitempty"`
	Points series.Points `json:"points"`
}

// Role tells what a line stands for, and so how it is drawn.
type Role string

// The roles. A plot that has a Low line has a High one after it.
const (
	Suspect  Role = "suspect"
	Expected Role = "expected"
	Low      Role = "low"
	High     Role = "high"
	Witness  Role = "witness"
)

// Frames is the traffic around the start of an incident, and around the frame that its sentence quotes.
type Frames struct {
	// Bits marks the offending bits, and Signal names the signal whose value the rows give.
	Bits   signal.Mask `json:"bits,omitzero"`
	Signal string      `json:"signal,omitempty"`
	Rows   []Row       `json:"rows"`
}

// Row is one frame.
type Row struct {
	// Stamp is its time as the log has it, in seconds.
	Stamp string `json:"stamp"`
	// Gap is the time since the previous row.
	Gap   *incident.Time `json:"gap,omitempty"`
	ID    string         `json:"id"`
	Data  string         `json:"data"`
	Mark  Mark           `json:"mark,omitempty"`
	Value string         `json:"value,omitempty"`
	// Note says why the frame is marked, or what else is special about it.
	Note string `json:"note,omitempty"`
	// Skipped tells that frames were left out before this one.
	Skipped bool `json:"skipped,omitempty"`
}

// Mark tells what the log shows about a frame's part in an incident.
type Mark string

const (
	// Offending is a frame that is itself wrong.
	Offending Mark = "offending"
	// Possible is a frame that may be part of the attack, but cannot be told from an honest one.
	Possible Mark = "possible"
)
