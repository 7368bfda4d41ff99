package eval

import (
	"github.com/canwarden/canwarden/internal/lab/attack"
	"github.com/canwarden/canwarden/internal/lab/metric"
	"github.com/canwarden/canwarden/internal/lab/tape"
	"github.com/canwarden/canwarden/internal/pipeline/incident"
)

// Result is all that an evaluation found. It is plain data, and its JSON is eval's output.
type Result struct {
	Labels Labels `json:"labels"`
	Seed   uint64 `json:"seed"`
	// Learned and Tested list the logs. Forged copies are not among them.
	Learned []Log `json:"learned"`
	Tested  []Log `json:"tested"`
	// CleanSeconds is the time in which an alert is a false alarm.
	CleanSeconds float64  `json:"clean_seconds"`
	Attacks      []Attack `json:"attacks"`
	// Detectors has the default set first.
	Detectors []Detector `json:"detectors"`
	// Missed lists the attacks that another detector catches and the default set does not.
	Missed   []Miss   `json:"missed_by_default"`
	Warnings []string `json:"warnings"`
	// Cautions are the warnings that put the figures in doubt, and Leakage tells
	// that one of them is about a test log that was also learned from.
	Cautions []string `json:"cautions"`
	Leakage  bool     `json:"leakage"`
}

// Miss is an attack that the default set missed.
type Miss struct {
	// Attack indexes [Result.Attacks].
	Attack int `json:"attack"`
	// Detectors caught it, at their matched thresholds.
	Detectors []string `json:"detectors"`
}

// Log tells of one log.
type Log struct {
	Name    string  `json:"name"`
	Frames  int     `json:"frames"`
	Seconds float64 `json:"seconds"`
}

// Attack is one attack of the test.
type Attack struct {
	Log string `json:"log"`
	// File is the name of the log, or its forged copy, in an export.
	File string `json:"file"`
	// Forged marks an attack of the standard suite, made in a copy of Log.
	Forged bool         `json:"forged"`
	Group  attack.Group `json:"group"`
	// Offset is the start, from the first frame of the log as it was given.
	Offset incident.Time `json:"offset"`
	tape.Attack
}

// Detector is how one detector did, or the default set.
type Detector struct {
	Name  string `json:"name"`
	Paper string `json:"paper,omitempty"`
	// Outside marks a detector that gave only scores. It has no threshold of its
	// own, so all its figures are at the matched one.
	Outside bool `json:"outside,omitempty"`
	// Combines names the detectors of a combined row, which has no figures per frame.
	Combines []string `json:"combines,omitempty"`
	// Applicable is false if the detector neither guards nor scores anything with
	// this learning data. It then has no figures, rather than figures of zero.
	Applicable      bool    `json:"applicable"`
	ModelBytes      int     `json:"model_bytes"`
	LearnSeconds    float64 `json:"learn_seconds"`
	FramesPerSecond float64 `json:"frames_per_second"`
	// Frames and Own are at the detector's own threshold. Matched is at the
	// lowest that gives no more false alarms than the default set gave.
	Frames  Frames  `json:"per_frame,omitzero"`
	Own     Setting `json:"own,omitzero"`
	Matched Setting `json:"matched,omitzero"`
}

// Frames judges a detector frame by frame.
type Frames struct {
	metric.Confusion
	// These three, and the areas, are nil if no frame is positive.
	Precision         *metric.Estimate `json:"precision"`
	Recall            *metric.Estimate `json:"recall"`
	F1                *metric.Estimate `json:"f1"`
	Accuracy          metric.Estimate  `json:"accuracy"`
	FalsePositiveRate metric.Estimate  `json:"false_positive_rate"`
	// The areas are of the whole curve.
	ROCArea *float64 `json:"roc_area"`
	PRArea  *float64 `json:"pr_area"`
	// Curve is thinned for plotting. Its last point flags every frame, even
	// those that the detector never scored, and has a huge negative threshold.
	Curve metric.Curve `json:"curve"`
	// Kinds has the recall of each kind of attack that has positive frames.
	Kinds map[string]float64 `json:"recall_by_kind"`
}

// Setting judges a detector attack by attack, at one threshold.
type Setting struct {
	// Threshold is the score above which the detector was made to object, or nil for its own.
	Threshold *float32 `json:"threshold"`
	Catches
	FalseAlarms int `json:"false_alarms"`
	// PerHour is nil without clean time.
	PerHour *metric.Estimate `json:"false_alarms_per_hour"`
	// Alarmed is the share of the clean time that false alarms cover, which
	// tells one endless alarm from one short one.
	Alarmed float64 `json:"alarmed"`
	// Strays counts the alerts of forged copies that fall outside every attack, and that the original did not give.
	Strays int     `json:"strays"`
	Kinds  []Kind  `json:"kinds"`
	Groups []Group `json:"groups"`
	// Outcomes is indexed like [Result.Attacks].
	Outcomes []Outcome `json:"outcomes"`
}

// Catches sums up some attacks.
type Catches struct {
	Detected metric.Share `json:"detected"`
	// Attributed is out of the attacks that have a target, or out of none if the detector never names an ID.
	Attributed metric.Share `json:"attributed"`
	// MedianDelay is in seconds, or nil if nothing was detected.
	MedianDelay *float64 `json:"median_delay"`
}

// Kind sums up the attacks of one kind.
type Kind struct {
	Kind string `json:"kind"`
	Catches
}

// Group sums up the attacks of one group.
type Group struct {
	Group attack.Group `json:"group"`
	Catches
}

// Outcome is what became of one attack.
type Outcome struct {
	Detected bool `json:"detected"`
	// Attributed tells that an alert named the attacked ID first.
	Attributed bool `json:"attributed"`
	// Delay is in seconds, or nil if it was not detected.
	Delay *float64 `json:"delay"`
}
