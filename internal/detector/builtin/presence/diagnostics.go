package presence

import (
	"fmt"
	"slices"

	"github.com/canwarden/canwarden/internal/detector"
	"github.com/canwarden/canwarden/internal/vehicle/catalog"
)

const (
	// Reading is noted while it goes on with pauses shorter than readingGap, and
	// then not again for readingRest: a dongle polls all day.
	readingGap  = 2 * second
	readingRest = 600 * second
	// After this many frames that are not ISO-TP, one that is can only be chance.
	maxOtherFrames   = 3
	firstConsecutive = 0x21
	hearingTime      = second / 4
)

var (
	reading = &detector.Check{Name: "diagnostic-read", Kind: detector.Diagnostics, Unit: "service", WholeBus: true, Describe: describeService}
	acting  = &detector.Check{Name: "diagnostic-action", Kind: detector.Diagnostics, Unit: "service", Describe: describeService}
)

func describeService(f *detector.Finding, _ *catalog.Catalog) string {
	code := byte(f.Observed)
	s, what := &services[code], "request"
	if f.Detail != 0 {
		what = "response"
	}
	text := fmt.Sprintf("%s %s %02X (%s) on %s", s.protocol, what, code, s.name, f.ID)
	if f.Frames > 1 {
		text += fmt.Sprintf(", and %d more", f.Frames-1)
	}
	return text
}

// session is the ISO-TP traffic of one ID.
type session struct {
	usual []int // services that learning saw
	// rest counts the consecutive frames that may follow, and other the frames
	// that were not ISO-TP, less those that were.
	rest, other int
	begun       exchange // by a first frame that awaits its second
	noted       int64    // when reading was last reported
	everNoted   bool
	// explained tells that the ID's frames are diagnostics.
	explained bool
	// mixed tells that it has had a frame that was not ISO-TP, and heard that it was given a hearing.
	mixed, heard bool
	// noticed tells that it failed its hearing, and was reported as a new ID instead.
	noticed bool
}

// diagnostics names the services that are asked for, by structure rather than by ID.
type diagnostics struct {
	scene   *detector.Scene
	model   *model
	known   []session
	waiting []hearing
	finding detector.Finding
}

func newDiagnostics(m *model, scene *detector.Scene) *diagnostics {
	d := &diagnostics{scene: scene, model: m, known: make([]session, len(m.Habits)), waiting: make([]hearing, 0, 8)}
	for i := range d.known {
		d.known[i].usual, d.known[i].explained = m.Habits[i].Services, true
	}
	return d
}

func (d *diagnostics) listens(message int) bool { return d.model.Habits[message].Diagnostic }

// speaksISOTP reports whether all the ID's frames so far could be diagnostics, so that it needs no other notice.
func (s *session) speaksISOTP() bool { return s.explained || s.heard }

// inspect reports whether a frame is part of a burst that diagnostics explain,
// and objects to it if need be. Among a crowd of new IDs, a match may be chance.
func (d *diagnostics) inspect(f *detector.Frame, s *session, crowd bool) bool {
	consecutive, flowControl := continues(f.Payload)
	switch {
	case consecutive && s.rest > 0:
		// One random frame in a hundred looks like a first frame, so it takes the second to believe it.
		if s.rest--; s.begun.rest > 0 && f.Payload[0] == firstConsecutive {
			d.believe(f, s, s.begun, false)
		}
		s.begun = exchange{}
		return true
	case flowControl && s.explained:
		return true
	}
	e, ok := parseExchange(f.Payload)
	if !ok {
		s.other, s.mixed = min(s.other+1, 2*maxOtherFrames), s.mixed || !flowControl
		return false
	}
	if s.other = max(0, s.other-1); s.other >= maxOtherFrames {
		return false
	}
	if s.rest, s.begun = e.rest, e; e.rest == 0 {
		d.believe(f, s, e, crowd)
	}
	return e.rest > 0 || e.response
}

func (d *diagnostics) believe(f *detector.Frame, s *session, e exchange, crowd bool) {
	switch {
	case s.explained || isDiagnosticID(f.ID):
		d.accept(f, s, e)
	case !crowd && !s.mixed && len(d.waiting) < cap(d.waiting):
		d.waiting, s.heard = append(d.waiting, hearing{*f, s, e}), true
	}
}

// tick accepts the exchanges whose ID has sent nothing but ISO-TP during their hearing.
func (d *diagnostics) tick(now int64) {
	for len(d.waiting) > 0 && now-d.waiting[0].frame.Time >= hearingTime {
		if w := &d.waiting[0]; !w.session.mixed {
			d.accept(&w.frame, w.session, w.exchange)
		} else if !w.session.noticed {
			w.session.noticed = true
			d.finding = detector.FindingOn(newID, &w.frame)
			d.finding.Severity = detector.Notice
			d.scene.Report(&d.finding)
		}
		d.waiting = d.waiting[:copy(d.waiting, d.waiting[1:])]
	}
}

func (d *diagnostics) accept(f *detector.Frame, s *session, e exchange) {
	if s.explained = true; !slices.Contains(s.usual, int(e.service)) {
		d.object(f, s, e)
	}
}

// hearing is an exchange on an ID that is not known for diagnostics. It may be
// the first frame of an ordinary message, which its next frames will show.
type hearing struct {
	frame    detector.Frame
	session  *session
	exchange exchange
}

func (d *diagnostics) object(f *detector.Frame, s *session, e exchange) {
	check := acting
	if !e.acts {
		if quiet := f.Time - s.noted; s.everNoted && quiet > readingGap && quiet < readingRest {
			return
		}
		check, s.noted, s.everNoted = reading, f.Time, true
	}
	d.finding = detector.FindingOn(check, f)
	d.finding.Observed = float64(e.service)
	if !e.acts || d.scene.Service {
		d.finding.Severity = detector.Notice
	}
	if e.response { // a request says more, so it is the one to quote
		d.finding.Detail, d.finding.Strength = 1, 0
	}
	d.scene.Report(&d.finding)
}
