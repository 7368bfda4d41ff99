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

// Inspection is the report of what is in some models and logs.
type Inspection struct {
	// files is how many are to come, and share the room.
	files    int
	subjects []subject
}

// subject is one model or log.
type subject struct {
	Name     string    `json:"name"`
	Headline string    `json:"headline"`
	Facts    string    `json:"facts"`
	Cautions []string  `json:"cautions,omitempty"`
	Messages []message `json:"messages,omitempty"`
	// Detectors are those of a model, and Timeline is that of a log.
	Detectors []coverage.Detector `json:"detectors,omitempty"`
	Timeline  *timeline           `json:"timeline,omitempty"`
}

// NewInspection starts a report on a number of files.
func NewInspection(files int) *Inspection { return &Inspection{files: max(1, files)} }

// AddModel adds a model's layouts, relations and coverage.
func (r *Inspection) AddModel(name string, m *model.Model) {
	cover, messages := coverage.Of(m), messagesOf(m.Catalog)
	guarded, signals := 0, 0
	for i, covered := range cover.Messages {
		if messages[i].Guards = covered.Guards; covered.Guarded {
			guarded++
		}
		for _, s := range covered.Signals {
			if at := slices.Index(m.Catalog.Messages[i].Signals, s.Index); at >= 0 {
				messages[i].Fields[at].Guards, messages[i].Fields[at].SmallestLie = s.Guards, s.SmallestLie
			}
			if s.Guarded {
				signals++
			}
		}
	}
	frames, seconds := 0, 0.0
	for _, source := range m.Manifest.Sources {
		frames, seconds = frames+source.Frames, seconds+source.Seconds
	}
	s := subject{
		Name: name, Messages: messages, Detectors: cover.Detectors,
		Headline: fmt.Sprintf("This model guards %s of %s, and %s in them", words.Int(guarded), words.Count(len(messages), "message"), words.Count(signals, "signal")),
		Facts: fmt.Sprintf("learned from %s of traffic (%s in %s)",
			words.Duration(int64(seconds*1e9)), words.Count(frames, "frame"), words.Count(len(m.Manifest.Sources), "log")),
	}
	for _, advice := range cover.Advice {
		s.Cautions = append(s.Cautions, "More driving would help: "+advice)
	}
	r.subjects = append(r.subjects, s)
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
