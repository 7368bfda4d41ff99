package eval

import (
	"github.com/canwarden/canwarden/internal/lab/metric"
	"github.com/canwarden/canwarden/internal/lab/tape"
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
	Warnings  []string   `json:"warnings"`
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
	// Forged marks an attack of the standard suite, made in a copy of Log.
	Forged bool `json:"forged"`
	tape.Attack
}

// Detector is how one detector did, or the default set.
type Detector struct {
	Name  string `json:"name"`
	Paper string `json:"paper,omitempty"`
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
	// Strays counts alerts in forged copies, apart from any attack, that the original did not give.
	Strays int    `json:"strays"`
	Kinds  []Kind `json:"kinds"`
	// Outcomes is indexed like [Result.Attacks].
	Outcomes []Outcome `json:"outcomes"`
}

// Catches sums up some attacks.
type Catches struct {
	Detected metric.Share `json:"detected"`
	// Attributed is out of the attacks that have one ID.
	Attributed metric.Share `json:"attributed"`
	// MedianDelay is in seconds, or nil if nothing was detected.
	MedianDelay *float64 `json:"median_delay"`
}

// Kind sums up the attacks of one kind.
type Kind struct {
	Kind string `json:"kind"`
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
