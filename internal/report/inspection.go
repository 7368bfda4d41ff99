package report

import (
	"fmt"
	"io"
	"slices"

	"github.com/canwarden/canwarden/internal/pipeline/coverage"
	"github.com/canwarden/canwarden/internal/pipeline/model"
	"github.com/canwarden/canwarden/internal/report/page"
	"github.com/canwarden/canwarden/internal/support/words"
)

// mostHelped signals are named beside each advice.
const mostHelped = 8

// Inspection is the report of what is in some models and logs.
type Inspection struct {
	// files is how many are to come, and share the room.
	files    int
	subjects []subject
}

// subject is one model or log.
type subject struct {
	Name     string            `json:"name"`
	Headline string            `json:"headline"`
	Facts    string            `json:"facts"`
	Cautions []string          `json:"cautions,omitempty"`
	Messages []message         `json:"messages,omitempty"`
	Senders  []coverage.Sender `json:"senders,omitempty"`
	// Detectors are those of a model, and Timeline and Frames those of a log.
	Frames    *packedFrames       `json:"frames,omitempty"`
	Detectors []coverage.Detector `json:"detectors,omitempty"`
	Timeline  *timeline           `json:"timeline,omitempty"`
}

// NewInspection starts a report on a number of files.
func NewInspection(files int) *Inspection { return &Inspection{files: max(1, files)} }

// AddModel adds a model's layouts, relations and coverage.
func (r *Inspection) AddModel(name string, m *model.Model) {
	cover, messages := coverage.Of(m), messagesOf(m.Catalog)
	guarded := 0
	for i, covered := range cover.Messages {
		messages[i].Guards = covered.Guards
		if covered.Guarded {
			guarded++
		}
		for _, s := range covered.Signals {
			if at := slices.Index(m.Catalog.Messages[i].Signals, s.Index); at >= 0 {
				messages[i].Fields[at].Guards, messages[i].Fields[at].SmallestLie = s.Guards, s.SmallestLie
			}
		}
	}
	s := subject{
		Name: name, Messages: messages, Detectors: cover.Detectors, Senders: sendersOf(m.Catalog), Facts: "made without any traffic",
		Headline: fmt.Sprintf("This model guards %s of %s, %s of %s and %s of %s", words.Int(guarded), words.Count(len(messages), "message"),
			words.Int(cover.Physical.Guarded), words.Count(cover.Physical.All, "physical signal"),
			words.Int(cover.States.Guarded), words.Count(cover.States.All, "state")),
	}
	if len(m.Manifest.Sources) > 0 {
		frames := 0
		for _, source := range m.Manifest.Sources {
			frames += source.Frames
		}
		s.Facts = fmt.Sprintf("learned from %s of traffic (%s in %s)",
			words.Duration(learnedTime(m)), words.Count(frames, "frame"), words.Count(len(m.Manifest.Sources), "log"))
	}
	if onlyByDBC := cover.Physical.OnlyByDBC + cover.States.OnlyByDBC; onlyByDBC > 0 {
		s.Cautions = append(s.Cautions, "In "+words.Count(onlyByDBC, "guarded signal")+", any value passes that the DBC allows")
	}
	for _, advice := range cover.Advice {
		if helped := cover.Helped[advice]; len(helped) > 0 {
			advice += " (" + words.List(helped, mostHelped) + ")"
		}
		s.Cautions = append(s.Cautions, "More driving would help: "+advice)
	}
	r.subjects = append(r.subjects, s)
}

// learnedTime returns the length of the traffic that a model was learned from.
func learnedTime(m *model.Model) (ns int64) {
	for _, source := range m.Manifest.Sources {
		ns += int64(source.Seconds * 1e9)
	}
	return ns
}

// AddFailure tells of a file that could not be read.
func (r *Inspection) AddFailure(name string, err error) {
	r.subjects = append(r.subjects, subject{Name: name, Headline: "This file could not be read", Facts: err.Error()})
}

// Write writes the report.
func (r *Inspection) Write(out io.Writer) error {
	var names, lines []string
	for _, s := range r.subjects {
		names, lines = append(names, s.Name), append(lines, s.Name+": "+s.Headline+"; "+s.Facts)
	}
	return write(out, page.Page{View: "inspection", Title: words.List(names, 2), Lines: lines}, r.subjects)
}
