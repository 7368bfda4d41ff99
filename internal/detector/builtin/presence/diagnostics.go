package presence

import (
	"fmt"
	"slices"

	"github.com/canwarden/canwarden/internal/detector"
	"github.com/canwarden/canwarden/internal/detector/builtin/judge"
	"github.com/canwarden/canwarden/internal/vehicle/catalog"
	"github.com/canwarden/canwarden/internal/vehicle/protocol"
	"github.com/canwarden/canwarden/internal/vehicle/state"
)

// An ID that is not known for diagnostics is watched for this long after a frame
// that looks like them. An ordinary message shows itself with its next frames.
const probation = second / 4

var (
	reading = &detector.Check{Name: "diagnostic-read", Kind: detector.Diagnostics, Unit: "service", WholeBus: true, Describe: describeService}
	acting  = &detector.Check{Name: "diagnostic-action", Kind: detector.Diagnostics, Unit: "service", Describe: describeService}
)

func describeService(f *detector.Finding, _ *catalog.Catalog) string {
	service, what := protocol.Service{ID: byte(f.Observed)}, "request"
	if f.Detail != 0 {
		what = "response"
	}
	text := fmt.Sprintf("%s %s %02X (%s) on %s", service.Standard(), what, service.ID, service.Name(), f.ID)
	if f.Frames > 1 {
		text += fmt.Sprintf(", and %d more", f.Frames-1)
	}
	return text
}

// session is the ISO-TP traffic of one ID.
type session struct {
	usual []int // services that learning saw
	// latest is the last exchange. Its Rest counts down as frames follow.
	latest protocol.Exchange
	// unconfirmed tells that latest is a first frame that awaits its second.
	unconfirmed bool
	// explained tells that the ID's frames are diagnostics.
	explained bool
	// mixed tells that it has had a frame that was not ISO-TP, and pending that it is on probation.
	mixed, pending bool
	mixedAt        int64
}

// diagnostics names the services that are asked for, by structure rather than by ID.
type diagnostics struct {
	scene   *detector.Scene
	known   []session
	waiting []pendingExchange
	// read is, for each bus, when reading was last reported.
	read []int64
	// j1939 tells, for each bus, that every ID has a meaning which a standard fixes.
	j1939   []bool
	finding detector.Finding
}

// pendingExchange is one on an ID that is on probation.
type pendingExchange struct {
	frame    detector.Frame
	session  *session
	exchange protocol.Exchange
}

func newDiagnostics(m *model, scene *detector.Scene) *diagnostics {
	d := &diagnostics{
		scene: scene, known: make([]session, len(m.Habits)), waiting: make([]pendingExchange, 0, 8),
		read: slices.Repeat([]int64{detector.Never}, len(scene.Buses)),
	}
	for bus := range scene.Buses {
		d.j1939 = append(d.j1939, scene.Catalog.IsJ1939(bus))
	}
	for i, h := range m.Habits {
		message := &scene.Catalog.Messages[i]
		d.known[i].usual = h.Services
		d.known[i].explained = h.Diagnostic || protocol.IsDiagnosticID(message.ID) && !message.Periodic
	}
	return d
}

// speaksISOTP reports whether all the ID's frames so far could be diagnostics, so that it needs no other notice.
func (s *session) speaksISOTP() bool { return s.explained || (s.pending || s.unconfirmed) && !s.mixed }

// inspect reports whether a frame is part of a long transfer, and objects to it
// if need be. Among a crowd of new IDs, a match may be chance.
func (d *diagnostics) inspect(f *detector.Frame, s *session, crowd bool) bool {
	if sequence, ok := protocol.ConsecutiveFrame(f.Payload, s.latest.Addressed); ok && s.latest.Rest > 0 {
		// One random frame in a hundred looks like a first frame, so it takes the second to believe it.
		if s.unconfirmed && sequence == 1 {
			d.believe(f, s, false)
		}
		s.unconfirmed = false
		s.latest.Rest--
		return true
	}
	if s.speaksISOTP() && protocol.IsFlowControl(f.Payload, s.latest.Addressed) {
		return true
	}
	e, ok := protocol.ParseExchange(f.Payload)
	// Receivers ignore the padding, so an attacker may choose any. It only helps to tell ordinary data.
	if !ok || !s.explained && (!e.Fits(f.ID) || d.j1939[f.Bus] && !protocol.MayCarryDiagnostics(f.ID)) {
		s.mixed, s.mixedAt = true, f.Time
		return false
	}
	// A stray frame must not spoil an ID where makers put diagnostics.
	if protocol.MayCarryDiagnostics(f.ID) && f.Time-s.mixedAt > state.Transition {
		s.mixed = false
	}
	s.latest, s.unconfirmed = e, e.Rest > 0
	if e.Rest == 0 {
		d.believe(f, s, crowd)
	}
	return false
}

func (d *diagnostics) believe(f *detector.Frame, s *session, crowd bool) {
	switch {
	case s.explained || protocol.IsDiagnosticID(f.ID):
		d.accept(f, s, s.latest)
	case !crowd && !s.mixed && len(d.waiting) < cap(d.waiting):
		d.waiting = append(d.waiting, pendingExchange{*f, s, s.latest})
		s.pending = true
	}
}

// tick accepts the exchanges whose ID has sent nothing but ISO-TP on probation.
func (d *diagnostics) tick(now int64) {
	for len(d.waiting) > 0 && now-d.waiting[0].frame.Time >= probation {
		if w := &d.waiting[0]; !w.session.mixed {
			d.accept(&w.frame, w.session, w.exchange)
		}
		d.waiting = d.waiting[:copy(d.waiting, d.waiting[1:])]
	}
}

func (d *diagnostics) accept(f *detector.Frame, s *session, e protocol.Exchange) {
	s.explained = true
	// Every scan tool opens a session before it reads, but nobody does so under way.
	prepares := e.PreparesReading() && !d.scene.Vehicle.Moving
	switch usual := slices.Contains(s.usual, int(e.ID)); {
	case usual && (e.Response || e.ID != sessionControl || e.PreparesReading()):
	case e.Acts() && !e.Response && !prepares:
		d.report(acting, f, e, d.scene.Service)
	case f.Time-d.read[f.Bus] <= state.Transition || f.Time-d.read[f.Bus] > judge.LongestFault:
		// A dongle polls all day, so reading is not reported again soon after a pause.
		d.read[f.Bus] = f.Time
		d.report(reading, f, e, true)
	}
}

// sessionControl is the service of which learning may have seen a harmless use, and not that for programming.
const sessionControl = 0x10

func (d *diagnostics) report(check *detector.Check, f *detector.Frame, e protocol.Exchange, harmless bool) {
	d.finding = detector.FindingOn(check, f)
	d.finding.Observed = float64(e.ID)
	if harmless {
		d.finding.Severity = detector.Notice
	}
	if e.Response { // a request says more, so it is the one to quote
		d.finding.Detail, d.finding.Strength = 1, 0
	}
	d.scene.Report(&d.finding)
}
