package evidence_test

import (
	"fmt"
	"math"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/canwarden/canwarden/can"
	"github.com/canwarden/canwarden/internal/detector"
	"github.com/canwarden/canwarden/internal/lab/attack"
	"github.com/canwarden/canwarden/internal/lab/sim"
	"github.com/canwarden/canwarden/internal/lab/tape"
	"github.com/canwarden/canwarden/internal/pipeline/incident"
	"github.com/canwarden/canwarden/internal/pipeline/model"
	"github.com/canwarden/canwarden/internal/report/evidence"
)

// TestIncidentsAreTrueToTheForgery holds what is said and shown of every kind of
// attack against what the forger did.
func TestIncidentsAreTrueToTheForgery(t *testing.T) {
	m := must(learned())
	options := attack.Options{Bitrate: sim.Bitrate, Layout: sim.Signals, Senders: attack.SendersOf(m.Catalog)}
	host := attack.Survey(tape.Of("drive", sim.Frames(2, 50*time.Second)), options)
	attacks := everyAttack(0xD4, attack.Attack{Signal: "VehicleSpeed"})
	caught := 0
	for _, a := range attacks {
		t.Run(fmt.Sprintf("%s,careless=%v", a.Kind, a.Careless), func(t *testing.T) {
			forged, err := host.Forge(1, a)
			if err != nil {
				t.Fatal(err)
			}
			if checkTruth(t, m, forged) {
				caught++
			}
		})
	}
	if caught < len(attacks)*2/3 {
		t.Errorf("only %d attacks gave an incident, so little was checked", caught)
	}
}

// everyAttack returns one of each kind on a message, and on its signal where the kind takes one.
func everyAttack(id can.ID, target attack.Attack) (attacks []attack.Attack) {
	for _, kind := range attack.Kinds() {
		a := attack.Attack{Kind: kind.Name, At: 30 * time.Second, ID: &id}
		if strings.Contains(kind.Takes, "signal") {
			a.Signal, a.Bits = target.Signal, target.Bits
		}
		untargeted, careless := attack.Attack{Kind: kind.Name, At: a.At}, a
		careless.Careless = true
		switch kind.Name {
		case "flood", "fuzz":
			attacks = append(attacks, a, untargeted)
		case "diagnostic":
			attacks = append(attacks, untargeted)
		case "new-id":
			untargeted.ID = new(can.ID(0x2E4))
			attacks = append(attacks, untargeted)
		case "flam", "plateau", "replay":
			attacks = append(attacks, a, careless)
		case "from-start":
			a.At = 0
			attacks = append(attacks, a)
		default:
			attacks = append(attacks, a)
		}
	}
	return attacks
}

// checkTruth checks the alerts of a log with one attack, or else its notices, and reports whether there were any.
func checkTruth(t *testing.T, m *model.Model, log *tape.Tape) bool {
	truth := log.Attacks[0]
	kind, _ := attack.KindOf(truth.Kind)
	proofs := incidentsOf(t, m, log.Frames(), roomy)
	isAlert := func(p proof) bool { return p.Severity == detector.Alert }
	if slices.ContainsFunc(proofs, isAlert) {
		proofs = slices.DeleteFunc(proofs, func(p proof) bool { return !isAlert(p) })
	}
	// A limit of relation: it may also blame the honest senders that a whole forged ECU contradicts.
	if kind.Name == "ecu-replay" && len(proofs) > 0 {
		proofs = slices.DeleteFunc(proofs, func(p proof) bool { return !hasForgedFrames(log, p.IDs[0]) })
		if len(proofs) == 0 {
			t.Error("only honest senders are blamed")
		}
	}
	if len(proofs) > 1 {
		t.Errorf("%d incidents for one attack", len(proofs))
	}
	for _, p := range proofs {
		t.Logf("%s %v, %d of %d frames, %+.3f s to %+.3f s: %s", p.Kind, p.IDs[:min(3, len(p.IDs))], p.Incident.Frames, truth.Frames,
			float64(p.Start-truth.Start)/1e9, float64(p.End-truth.End)/1e9, p.Summary)
		if truth.ID != nil && !slices.Contains(p.IDs, *truth.ID) && !hasForgedFrames(log, p.IDs[0]) {
			t.Errorf("%s is blamed for an attack on %s", p.IDs[0], truth.ID)
		}
		checkSpanAndCount(t, p, truth, kind.Family)
		checkMarks(t, p, log, kind.Family)
		checkQuotes(t, p)
	}
	return len(proofs) > 0
}

func hasForgedFrames(log *tape.Tape, id can.ID) bool {
	for i := range log.Len() {
		if log.Forged(i) && log.ID(i) == id {
			return true
		}
	}
	return false
}

func checkSpanAndCount(t *testing.T, p proof, truth tape.Attack, family attack.Family) {
	// A silence is counted from the frame before it, and a lie may be judged a few ticks late.
	const slack = 500e6
	if p.Start < truth.Start-slack || p.End > truth.End+slack {
		t.Errorf("the incident reaches beyond the attack")
	}
	// Not every changed frame can be noticed, but every added or missing one can be counted.
	countable := family == attack.Adds || family == attack.Removes
	miscount, allowed := float64(p.Incident.Frames-truth.Frames), 2+0.05*float64(truth.Frames)
	if miscount > allowed || countable && -miscount > allowed {
		t.Errorf("%d frames are told as %d", truth.Frames, p.Incident.Frames)
	}
	if countable && (p.Start > truth.Start+slack || p.End < truth.End-slack) {
		t.Errorf("the incident covers only a part of the attack")
	}
	for _, e := range p.Evidence {
		if said := countOfFrames.FindStringSubmatch(e.Summary); said != nil && numbersIn(said[1])[0] != float64(e.Frames) {
			t.Errorf("%q has %d frames", e.Summary, e.Frames)
		}
	}
}

var (
	countOfFrames = regexp.MustCompile(`^([\d,]+) (?:extra )?frames?(?:$|[,:]| [^a])`)
	number        = regexp.MustCompile(`-?\d+(?:,\d{3})*(?:\.\d+)?`)
)

func numbersIn(text string) (numbers []float64) {
	for _, digits := range number.FindAllString(text, -1) {
		numbers = append(numbers, must(strconv.ParseFloat(strings.ReplaceAll(digits, ",", ""), 64)))
	}
	return numbers
}

func checkMarks(t *testing.T, p proof, log *tape.Tape, family attack.Family) {
	// Frames that look alike in every column are forged if one of them is.
	forged := map[[3]string]bool{}
	for i, f := range log.All() {
		if log.Forged(i) {
			forged[[3]string{fmt.Sprintf("%d.%06d", f.Time/1e9, f.Time%1e9/1e3), f.ID.String(), fmt.Sprintf("%X", f.Payload())}] = true
		}
	}
	marked, missed := 0, 0
	for _, row := range p.Exhibit.Frames.Rows {
		switch isForged := forged[[3]string{row.Stamp, row.ID, row.Data}]; {
		case !isForged && row.Mark == evidence.Offending:
			t.Errorf("an honest frame is marked: %+v", row)
		case isForged && row.Mark != "":
			marked++
		case isForged:
			missed++
		}
	}
	if family != attack.Removes && marked == 0 || family == attack.Adds && missed > marked/3 {
		t.Errorf("%d forged frames are marked and %d are not: %+v", marked, missed, p.Exhibit.Frames.Rows)
	}
}

// checkQuotes holds a finding's sentence against the point that its plot marks, and that against the lines.
func checkQuotes(t *testing.T, p proof) {
	for _, plot := range p.Plots {
		at := slices.IndexFunc(p.Evidence, func(e incident.Evidence) bool { return plot.Title == e.ID+" "+e.Signal && e.Tolerance > 0 })
		banded := len(plot.Lines) == 4
		if plot.Quote == nil {
			if at >= 0 && banded && p.Kind != detector.Injection {
				t.Errorf("%q speaks of no frame that its plot has", p.Evidence[at].Summary)
			}
			continue
		}
		q := plot.Quote
		at = slices.IndexFunc(p.Evidence, func(e incident.Evidence) bool { return plot.Title == e.ID+" "+e.Signal && e.At == p.Start+q.At })
		e := p.Evidence[at]
		if !slices.ContainsFunc(numbersIn(e.Summary), func(n float64) bool { return math.Abs(n-q.Observed) <= 0.006*math.Abs(n) }) {
			t.Errorf("%q does not give the value %v", e.Summary, q.Observed)
		}
		if !banded || plot.Lines[1].Label != "expected by "+e.Detector || !strings.Contains(e.Summary, "±") {
			continue
		}
		const near = 150 * time.Millisecond // thinning moves the points of a band
		for i, edge := range []float64{q.Expected - q.Tolerance, q.Expected + q.Tolerance} {
			low, high := bounds(plot.Lines[2+i], time.Duration(q.At)-near, time.Duration(q.At)+near)
			if room := 0.05 * q.Tolerance; edge < low-room || edge > high+room {
				t.Errorf("%q, but the band's edge is at %v to %v", e.Summary, low, high)
			}
		}
	}
	if len(p.Plots) == 0 {
		t.Error("no plot")
	}
}
