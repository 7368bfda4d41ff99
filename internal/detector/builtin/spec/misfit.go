package spec

import (
	"fmt"
	"strings"

	"github.com/canwarden/canwarden/can"
	"github.com/canwarden/canwarden/internal/detector"
	"github.com/canwarden/canwarden/internal/support/words"
	"github.com/canwarden/canwarden/internal/vehicle/catalog"
)

const (
	// The notice that a DBC does not fit stays open this long, to gather the differences.
	misfitTime = 10 * second
	// It spells out this many.
	quotedDifferences = 3
)

type differenceKind uint8

const (
	otherLength differenceKind = iota
	otherCycle
	otherValue
	otherSource
	undefinedID
	differenceKinds
)

// difference is one place where the bus has never kept to the DBC.
type difference struct {
	kind              differenceKind
	id                can.ID
	signal            *catalog.DefinedSignal
	observed, defined float64
}

func (d *difference) String() string {
	switch d.kind {
	case otherLength:
		return fmt.Sprintf("%s has %s, not %d", d.id, words.Count(int(d.observed), "byte"), int(d.defined))
	case otherCycle:
		return fmt.Sprintf("%s comes every %s, not %s", d.id, words.Duration(int64(d.observed)), words.Duration(int64(d.defined)))
	case otherValue:
		return fmt.Sprintf("%s %s reads %s, which it does not allow", d.id, d.signal.Name, words.Number(d.signal.Physical(d.observed)))
	case otherSource:
		return fmt.Sprintf("%s does not come from address %02X", d.id, int(d.defined))
	}
	return fmt.Sprintf("it lacks %s", d.id)
}

// misfit gathers the differences on one bus into a single notice.
type misfit struct {
	check  *detector.Check
	has    [differenceKinds]bool
	quoted []difference
	count  int
	start  int64
	// over tells that the notice has closed. Later differences only drop their claims.
	over bool
}

func (m *misfit) prepare() {
	m.quoted = make([]difference, 0, quotedDifferences)
	m.check = &detector.Check{Name: "dbc-misfit", Kind: detector.Anomaly, Unit: "differences", WholeBus: true, Describe: m.describe}
}

func (m *misfit) restart() { m.over = m.count > 0 }

func (m *misfit) describe(f *detector.Finding, _ *catalog.Catalog) string {
	var parts []string
	for i := range m.quoted[:min(len(m.quoted), int(f.Observed))] {
		parts = append(parts, m.quoted[i].String())
	}
	if more := int(f.Observed) - len(parts); more > 0 {
		parts = append(parts, fmt.Sprintf("and %d more", more))
	}
	return "the DBC does not fit this bus: " + strings.Join(parts, "; ") + ". The bus is believed; after 'learn --from', 'inspect' lists every difference"
}

func (w *watcher) noteMisfit(f *detector.Frame, d difference) {
	m := &w.buses[f.Bus].misfit
	m.has[d.kind] = true
	if w.learned {
		return
	}
	if m.count == 0 {
		m.start = f.Time
	}
	m.count++
	if len(m.quoted) < cap(m.quoted) {
		m.quoted = append(m.quoted, d)
	}
	w.reportMisfit(f.Bus, f.Time)
}

func (w *watcher) reportMisfit(bus int, now int64) {
	m := &w.buses[bus].misfit
	if m.count == 0 || m.over {
		return
	}
	m.over = now-m.start >= misfitTime
	w.report(detector.Finding{
		Check: m.check, Severity: detector.Notice, Bus: bus, ID: detector.NoID, Signal: catalog.None,
		Start: m.start, End: max(m.start, w.scene.Buses[bus].Last), Observed: float64(m.count), Strength: 1,
	})
}
