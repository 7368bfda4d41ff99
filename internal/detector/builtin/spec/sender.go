package spec

import (
	"fmt"

	"github.com/canwarden/canwarden/internal/detector"
	"github.com/canwarden/canwarden/internal/support/words"
	"github.com/canwarden/canwarden/internal/vehicle/catalog"
)

const (
	// A message is silent after this time and this many periods. When a vehicle
	// is switched off, another message stops within as long.
	silenceTime, silencePeriods = 2 * second, 10
	// anySource is the J1939 address by which a DBC leaves the sender open.
	anySource = 0xFE
)

var (
	silenceCheck = &detector.Check{Name: "sender-silence", Kind: detector.Suppression, Unit: "ms", Describe: describeSilence}
	sourceCheck  = &detector.Check{Name: "sender-address", Kind: detector.UnknownID, Unit: "address", Describe: describeSource}
)

func describeSilence(f *detector.Finding, cat *catalog.Catalog) string {
	d := &cat.Definitions[cat.FindDefinition(f.Bus, f.ID)]
	return fmt.Sprintf("silent for %s, while its sender %s went on with its other messages", words.Duration(f.End-f.Start), d.Sender)
}

func describeSource(f *detector.Finding, cat *catalog.Catalog) string {
	d := &cat.Definitions[cat.FindDefinition(f.Bus, f.ID)]
	return fmt.Sprintf("%s began to come from address %02X, where the DBC has it come from %02X", d.Name, int(f.Observed), int(f.Expected))
}

// checkSource looks at the first frame of a J1939 group from one address.
func (w *watcher) checkSource(m *message, f *detector.Frame) {
	d := &w.catalog.Definitions[m.definition]
	defined, source := d.ID&catalog.SourceBits, f.ID&catalog.SourceBits
	switch {
	case defined == source || defined == anySource:
	case w.startingUp(f):
		w.noteMisfit(f, difference{kind: otherSource, id: f.ID, defined: float64(defined)})
	case !w.buses[f.Bus].misfit.has[otherSource]:
		// Several ECUs may send one group, so this has innocent explanations.
		finding := detector.FindingOn(sourceCheck, f)
		finding.Severity, finding.Observed, finding.Expected = detector.Notice, float64(source), float64(defined)
		w.report(finding)
	}
}

// checkSilences finds the messages that have stopped alone, while their sender goes on.
func (w *watcher) checkSilences(now int64) {
	for i := range w.messages {
		m := &w.messages[i]
		r, heard := &m.rhythm, w.scene.Buses[m.bus].Last
		if r.period == 0 || r.silenceJudged || heard-m.last < max(silenceTime, silencePeriods*int64(r.period)) {
			continue
		}
		if !w.stoppedAlone(m, now) {
			r.silenceJudged = true
			continue
		}
		finding := detector.Finding{
			Check: silenceCheck, Severity: detector.Notice, Bus: m.bus, ID: m.id, Signal: catalog.None,
			Start: m.last, End: heard, Expected: r.period / 1e6, Observed: float64(heard-m.last) / 1e6, Strength: 1,
		}
		if r.asDefined { // otherwise the DBC does not promise that it always comes
			finding.Severity = detector.Alert
		}
		w.report(finding)
	}
}

func (w *watcher) stoppedAlone(m *message, now int64) (alone bool) {
	sender := w.catalog.Definitions[m.definition].Sender
	for i := range w.messages {
		other := &w.messages[i]
		if other == m || other.bus != m.bus || other.rhythm.period == 0 {
			continue
		}
		const missed = 3 // periods
		switch stopped := now-other.last > missed*int64(other.rhythm.period)+second/10; {
		case stopped && other.last > m.last-silenceTime:
			return false
		case !stopped && sender != "" && w.catalog.Definitions[other.definition].Sender == sender:
			alone = true
		}
	}
	return alone
}
