package evidence_test

import (
	"context"
	"math"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/canwarden/canwarden/can"
	"github.com/canwarden/canwarden/internal/detector"
	"github.com/canwarden/canwarden/internal/lab/attack"
	"github.com/canwarden/canwarden/internal/lab/eval"
	"github.com/canwarden/canwarden/internal/lab/sim"
	"github.com/canwarden/canwarden/internal/lab/tape"
	"github.com/canwarden/canwarden/internal/pipeline/engine"
	"github.com/canwarden/canwarden/internal/pipeline/incident"
	"github.com/canwarden/canwarden/internal/pipeline/model"
	"github.com/canwarden/canwarden/internal/report/evidence"
)

const roomy = 1 << 18

var learned = sync.OnceValues(func() (*model.Model, error) {
	set, err := eval.Record(tape.Of("learn", sim.Frames(1, 5*time.Minute)))
	if err != nil {
		return nil, err
	}
	return model.Learn(context.Background(), set, model.Options{Database: sim.Database()})
})

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func attacked(a attack.Attack) []can.Frame {
	a.At = 30 * time.Second
	host := attack.Survey(tape.Of("drive", sim.Frames(2, 45*time.Second+a.For)), attack.Options{Bitrate: sim.Bitrate, Layout: sim.Signals})
	return must(host.Forge(1, a)).Frames()
}

type proof struct {
	incident.Incident
	*evidence.Exhibit
}

// prove returns the exhibits of the alerts of a kind.
func prove(t *testing.T, frames []can.Frame, history int64, kind detector.Kind) []proof {
	t.Helper()
	proofs := slices.DeleteFunc(incidentsOf(t, must(learned()), frames, history), func(p proof) bool {
		return p.Kind != kind || p.Severity != detector.Alert
	})
	if len(proofs) == 0 {
		t.Fatalf("no %s was detected", kind)
	}
	return proofs
}

func incidentsOf(t *testing.T, m *model.Model, frames []can.Frame, history int64) (proofs []proof) {
	t.Helper()
	c := evidence.NewCollector(m.Catalog, evidence.Options{History: history, Done: func(in incident.Incident, x *evidence.Exhibit) {
		proofs = append(proofs, proof{in, x})
	}})
	monitor := engine.New(m, engine.Options{Trace: c.Expect, Emit: func(in incident.Incident) { c.Incident(in) }})
	for i := range frames {
		c.Frame(&frames[i], monitor)
		if err := monitor.Observe(&frames[i]); err != nil {
			t.Fatal(err)
		}
	}
	if err := monitor.Close(); err != nil {
		t.Fatal(err)
	}
	c.Close()
	return proofs
}

func (p proof) plot(t *testing.T, title string) evidence.Plot {
	t.Helper()
	var titles []string
	for _, plot := range p.Plots {
		if titles = append(titles, plot.Title); strings.Contains(plot.Title, title) {
			return plot
		}
	}
	t.Fatalf("no plot of %q among %q", title, titles)
	return evidence.Plot{}
}

// bounds returns the least and the greatest value of a line between two times.
func bounds(line evidence.Line, from, to time.Duration) (low, high float64) {
	low, high = math.Inf(1), math.Inf(-1)
	for i, p := range line.Points {
		spans := p.Time < int64(from) && i+1 < len(line.Points) && line.Points[i+1].Time > int64(to) // a silence has only its ends
		if spans || int64(from) <= p.Time && p.Time <= int64(to) {
			low, high = min(low, p.Value), max(high, p.Value)
		}
	}
	return low, high
}

func TestTheFirstPlotShowsTheAttack(t *testing.T) {
	type span struct{ low, high float64 }
	wheels := new(can.ID(0xD0))
	for _, c := range []struct {
		attack attack.Attack
		kind   detector.Kind
		title  string
		// All values before the attack are within calm, and the extreme ones during it within attacked.
		calm, attacked span
	}{
		{attack.Attack{Kind: "flam", Signal: "VehicleSpeed", Value: new(200.0)}, detector.Injection, "Time between frames of 0D4", span{18, 22}, span{0, 22}},
		{attack.Attack{Kind: "suppress", ID: wheels}, detector.Suppression, "Frames of 0D0", span{90, 110}, span{0, 0}},
		{attack.Attack{Kind: "flood"}, detector.Flood, "All traffic on can0", span{650, 800}, span{3000, 5000}},
		{attack.Attack{Kind: "fuzz"}, detector.Fuzzing, "unknown ID", span{0, 0}, span{1000, 4000}},
		{attack.Attack{Kind: "diagnostic"}, detector.Diagnostics, "Frames of 7E0", span{0, 0}, span{10, 30}},
		{attack.Attack{Kind: "plateau", Signal: "VehicleSpeed", Value: new(200.0), Careless: true}, detector.Masquerade, "checksum", span{0, 0}, span{0, 8}},
	} {
		t.Run(c.attack.Kind, func(t *testing.T) {
			c.attack.For = 3 * time.Second
			p := prove(t, attacked(c.attack), roomy, c.kind)[0]
			line := p.plot(t, c.title).Lines[0]
			if c.kind != detector.Masquerade && !strings.Contains(p.Plots[0].Title, c.title) {
				t.Errorf("the first plot is %q", p.Plots[0].Title)
			}
			if low, high := bounds(line, -2*time.Second, -200*time.Millisecond); low < c.calm.low || high > c.calm.high || low > high {
				t.Errorf("before the attack: %v to %v, want within %v", low, high, c.calm)
			}
			low, high := bounds(line, 200*time.Millisecond, 2500*time.Millisecond)
			if low < c.attacked.low || high > c.attacked.high || low >= c.calm.low && high <= c.calm.high {
				t.Errorf("during the attack: %v to %v, want within %v and beyond %v", low, high, c.attacked, c.calm)
			}
		})
	}
}

func TestAForgedSignalLeavesItsBandAndItsWitnesses(t *testing.T) {
	const lie = 30 // km/h
	p := prove(t, attacked(attack.Attack{Kind: "delta", Signal: "VehicleSpeed", Value: new(float64(lie)), For: 5 * time.Second}), roomy, detector.Masquerade)[0]
	lines := p.plot(t, "0D4 VehicleSpeed").Lines
	if len(lines) != 4 || lines[2].Role != evidence.Low || lines[3].Role != evidence.High {
		t.Fatalf("%d lines", len(lines))
	}
	for at, forged := range map[time.Duration]bool{-time.Second: false, 2 * time.Second: true, 6 * time.Second: false} {
		var value [4]float64
		for i := range value {
			value[i], _ = bounds(lines[i], at, at+200*time.Millisecond)
		}
		sent, expected, low, high := value[0], value[1], value[2], value[3]
		if inside := low <= sent && sent <= high; inside == forged || forged && math.Abs(sent-expected-lie) > 3 {
			t.Errorf("at %v: sent, expected, low and high are %v", at, value)
		}
	}
	witness := p.Evidence[0].Witnesses[0]
	if plot := p.plot(t, "Witness: "+witness.ID+" "+witness.Signal); !plot.Minor || len(plot.Lines[0].Points) < 10 {
		t.Errorf("the witness's plot is %+v", plot)
	}
}

func TestInjectedFramesAreToldFromTrueOnes(t *testing.T) {
	for _, kind := range []string{"flam", "single"} {
		p := prove(t, attacked(attack.Attack{Kind: kind, Signal: "VehicleSpeed", Value: new(200.0)}), roomy, detector.Injection)[0]
		if _, high := bounds(p.plot(t, "VehicleSpeed").Lines[0], -time.Second, time.Second); high != 200 {
			t.Errorf("%s: the plot reaches %v, not the forged value", kind, high)
		}
		_, speed := sim.Find("VehicleSpeed")
		if mask := speed.Mask(); p.Exhibit.Frames.Signal != "VehicleSpeed" || !mask.Overlaps(p.Exhibit.Frames.Bits) {
			t.Errorf("%s: the frames mark %q", kind, p.Exhibit.Frames.Signal)
		}
		forged := 0
		for _, row := range p.Exhibit.Frames.Rows {
			if (row.Mark == evidence.Offending) != (row.Value == "200 km/h") {
				t.Errorf("%s: wrongly marked: %+v", kind, row)
			} else if row.Mark != "" {
				forged++
			}
		}
		if forged == 0 {
			t.Errorf("%s: no forged frame is among the rows", kind)
		}
	}
}

func TestAnIncidentMayOutlastTheHistory(t *testing.T) {
	const cramped = 1 << 13 // 2 s of a flood, and 11 s otherwise
	for kind, a := range map[detector.Kind]attack.Attack{
		detector.Flood:     {Kind: "flood", For: 20 * time.Second},
		detector.Injection: {Kind: "flam", Signal: "VehicleSpeed", Value: new(200.0), For: 60 * time.Second},
	} {
		frames := attacked(a)
		whole, pieced := prove(t, frames, roomy, kind)[0], prove(t, frames, cramped, kind)[0]
		for _, stretch := range [][2]time.Duration{{-time.Second, -time.Second / 4}, {time.Second, 3 * time.Second}, {a.For - 3*time.Second, a.For - time.Second}} {
			low, high := bounds(whole.Plots[0].Lines[0], stretch[0], stretch[1])
			gotLow, gotHigh := bounds(pieced.plot(t, whole.Plots[0].Title).Lines[0], stretch[0], stretch[1])
			if !(math.Abs(gotLow-low) <= high/10 && math.Abs(gotHigh-high) <= high/10) {
				t.Errorf("%s, %v: %v to %v, want %v to %v", kind, stretch, gotLow, gotHigh, low, high)
			}
		}
		for _, plot := range pieced.Plots {
			if !plot.Minor && plot.Lines[0].Points[0].Time >= 0 {
				t.Errorf("%s: %q lacks the start", kind, plot.Title)
			}
		}
		if !slices.ContainsFunc(pieced.Exhibit.Frames.Rows, func(r evidence.Row) bool { return r.Mark != "" }) {
			t.Errorf("%s: the frames of the start are lost", kind)
		}
	}
}

func TestJoinedLogsKeepTheirPlotsApart(t *testing.T) {
	once := attacked(attack.Attack{Kind: "suppress", ID: new(can.ID(0xD0)), For: 3 * time.Second})
	proofs := prove(t, slices.Concat(once, once), roomy, detector.Suppression)
	if len(proofs) != 2 {
		t.Fatalf("%d incidents", len(proofs))
	}
	if a, b := proofs[0].Plots[0].Lines[0].Points, proofs[1].Plots[0].Lines[0].Points; !slices.Equal(a, b) {
		t.Errorf("the same attack has two plots:\n%v\n%v", a, b)
	}
	if a, b := proofs[0].Exhibit.Frames.Rows[0], proofs[1].Exhibit.Frames.Rows[0]; a.Stamp != b.Stamp {
		t.Errorf("the frames are not on the log's own clock: %s and %s", a.Stamp, b.Stamp)
	}
}

func TestLongPayloadsAndErrorFramesAreListed(t *testing.T) {
	frames := sim.Drive(2, 30*time.Second)
	for i := 10_000; i < 10_400; i++ {
		frames[i].Flags, frames[i].ID = can.Error, 0x88
	}
	frames[9_999].Flags = can.FD
	frames[9_999].SetPayload(slices.Repeat([]byte{0xAB}, 64))
	p := prove(t, frames, roomy, detector.BusError)[0]
	if _, high := bounds(p.plot(t, "Error frames").Lines[0], 0, time.Second); high < 600 {
		t.Errorf("at most %v error frames a second", high)
	}
	rows := p.Exhibit.Frames.Rows
	if !slices.ContainsFunc(rows, func(r evidence.Row) bool { return r.Data == strings.Repeat("AB", 64) }) ||
		!slices.ContainsFunc(rows, func(r evidence.Row) bool { return r.Mark == evidence.Offending && r.Note == "error frame" }) {
		t.Errorf("rows: %+v", rows)
	}
}

func TestQuietTrafficAllocatesNothing(t *testing.T) {
	m, frames := must(learned()), sim.Drive(2, 60*time.Second)
	c := evidence.NewCollector(m.Catalog, evidence.Options{History: 1 << 10})
	monitor, next := engine.New(m, engine.Options{Trace: c.Expect}), 0
	allocations := testing.AllocsPerRun(1, func() { // the run before it fills the rings
		for end := next + len(frames)/2; next < end; next++ {
			c.Frame(&frames[next], monitor)
			_ = monitor.Observe(&frames[next])
		}
	})
	if allocations > 0 {
		t.Errorf("%v allocations", allocations)
	}
}
