package presence

import (
	"fmt"
	"slices"

	"github.com/canwarden/canwarden/internal/catalog"
	"github.com/canwarden/canwarden/internal/detector"
	"github.com/canwarden/canwarden/internal/recording"
)

const (
	// An ID carries diagnostics if this share of its frames is ISO-TP.
	diagnosticShare = 0.9
	// Reading is noted while it goes on with pauses shorter than readingGap, and
	// then not again for readingRest: a dongle polls all day.
	readingGap  = 2 * second
	readingRest = 600 * second
	// After this many frames that are not ISO-TP, one that is can only be chance.
	maxOtherFrames = 3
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
	noted       int64 // when reading was last reported
	everNoted   bool
	// explained tells that the ID's frames are diagnostics, so it needs no other notice.
	explained bool
}

// learnProtocols finds the IDs that carry diagnostics or claim a J1939 address.
func (m *model) learnProtocols(drives []*recording.Drive) {
	for i := range m.Habits {
		h, tracks := &m.Habits[i], recording.Tracks(drives, i)
		if len(tracks) == 0 {
			continue
		}
		if isAddressClaim(m.cat.Messages[i].ID) {
			h.Name = claimedName(tracks[0].Payload(0))
		}
		if asked, ok := servicesOf(tracks); ok {
			h.Diagnostic, h.Services = true, append(h.Services, asked...)
			slices.Sort(h.Services)
			h.Services = slices.Compact(h.Services)
		}
	}
}

// servicesOf reports whether the tracks are diagnostics, and which services they use.
func servicesOf(tracks []*recording.Track) (asked []int, ok bool) {
	frames, other := 0, 0
	for _, track := range tracks {
		frames += track.Len()
	}
	for _, track := range tracks {
		for i := range track.Len() {
			e, parsed := parseExchange(track.Payload(i))
			consecutive, flowControl := continues(track.Payload(i))
			switch {
			case parsed && !slices.Contains(asked, int(e.service)):
				asked = append(asked, int(e.service))
			case !parsed && !consecutive && !flowControl:
				if other++; float64(other) > (1-diagnosticShare)*float64(frames) {
					return nil, false
				}
			}
		}
	}
	return asked, len(asked) > 0
}

// diagnostics names the services that are asked for, by structure rather than by ID.
type diagnostics struct {
	scene   *detector.Scene
	model   *model
	known   []session
	finding detector.Finding
}

func newDiagnostics(m *model, scene *detector.Scene) *diagnostics {
	d := &diagnostics{scene: scene, model: m, known: make([]session, len(m.Habits))}
	for i := range d.known {
		d.known[i].usual = m.Habits[i].Services
	}
	return d
}

func (d *diagnostics) listens(message int) bool { return d.model.Habits[message].Diagnostic }

// inspect reports whether a frame is diagnostic traffic, and objects to it if need be.
func (d *diagnostics) inspect(f *detector.Frame, s *session) bool {
	if consecutive, flowControl := continues(f.Payload); consecutive && s.rest > 0 {
		s.rest--
		return true
	} else if flowControl && s.explained {
		return true
	}
	e, ok := parseExchange(f.Payload)
	if !ok {
		s.other = min(s.other+1, 2*maxOtherFrames)
		return false
	}
	if s.other = max(0, s.other-1); s.other >= maxOtherFrames && f.Message == catalog.None {
		return false
	}
	s.rest, s.explained = e.rest, true
	if !slices.Contains(s.usual, int(e.service)) {
		d.object(f, s, e)
	}
	return e.rest > 0 || e.response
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
