package fleet

import (
	"time"

	"github.com/canwarden/canwarden/internal/pipeline/batch"
	"github.com/canwarden/canwarden/internal/pipeline/engine"
)

// Log is a log that the hub keeps for scanning.
type Log struct {
	// Name is the path by which it was submitted, and Model the model that it is for.
	Name     string    `json:"name"`
	Model    string    `json:"model"`
	File     Blob      `json:"file"`
	Reading  Reading   `json:"reading,omitzero"`
	Uploaded time.Time `json:"uploaded"`
}

// Reading is what a CSV or a home-made log needs to be read.
type Reading struct {
	Pattern  string        `json:"pattern,omitempty"`
	IDBase   int           `json:"id_base,omitempty"`
	DataBase int           `json:"data_base,omitempty"`
	TimeUnit time.Duration `json:"time_unit_ns,omitempty"`
}

// Scan is one version of a model run over some logs.
type Scan struct {
	ID      int     `json:"id"`
	Release Release `json:"release"`
	// Service and Ignore are as in detect, with one ignore in each string.
	Service   bool      `json:"service,omitempty"`
	Ignore    []string  `json:"ignore,omitempty"`
	Logs      int       `json:"logs"`
	Submitted time.Time `json:"submitted"`
}

// Job is one log of a scan, counted from 0.
type Job struct {
	Scan  int `json:"scan"`
	Index int `json:"index"`
	Log   Log `json:"log"`
}

// Attempt tells who took a job last, and how often it has been tried.
type Attempt struct {
	Scan   int    `json:"scan"`
	Index  int    `json:"index"`
	Worker string `json:"worker"`
	Count  int    `json:"count"`
	// Running stays set if the worker dies.
	Running bool `json:"running"`
}

// Result is the one outcome of a job.
type Result struct {
	Job
	Worker   string `json:"worker"`
	Attempts int    `json:"attempts"`
	// Error is why the log was set aside, or empty.
	Error    string   `json:"error,omitempty"`
	Warnings []string `json:"warnings,omitempty"`
	Tally    Tally    `json:"tally"`
	// Incidents holds the lines of detect --format json.
	Incidents Blob `json:"incidents,omitzero"`
}

// Tally is a [batch.Result] in the form in which it is stored.
type Tally struct {
	Frames   int64 `json:"frames"`
	Unjudged int64 `json:"unjudged"`
	Skipped  int   `json:"skipped"`
	Alerts   int   `json:"alerts"`
	Notices  int   `json:"notices"`
	Ignored  int   `json:"ignored"`
	Jumps    int   `json:"jumps"`
	Origin   int64 `json:"origin_ns"`
	Duration int64 `json:"duration_ns"`
}

// TallyOf counts what detection saw in a log.
func TallyOf(seen batch.Result) Tally {
	return Tally{
		Frames: seen.Frames, Unjudged: seen.Unjudged, Skipped: seen.Skipped, Alerts: seen.Alerts, Notices: seen.Notices,
		Ignored: seen.Ignored, Jumps: seen.Jumps, Origin: seen.Origin, Duration: seen.Duration,
	}
}

// Seen undoes [TallyOf].
func (t Tally) Seen() batch.Result {
	return batch.Result{
		Totals: engine.Totals{Frames: t.Frames, Unjudged: t.Unjudged, Alerts: t.Alerts, Notices: t.Notices, Ignored: t.Ignored, Jumps: t.Jumps},
		Origin: t.Origin, Duration: t.Duration, Skipped: t.Skipped,
	}
}
