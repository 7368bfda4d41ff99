package spec

import (
	"fmt"

	"github.com/canwarden/canwarden/internal/detector"
	"github.com/canwarden/canwarden/internal/support/words"
	"github.com/canwarden/canwarden/internal/vehicle/catalog"
	"github.com/canwarden/canwarden/internal/vehicle/protocol"
)

// A message whose length varies shows that within this many frames.
const lengthFrames = 10

var lengthCheck = &detector.Check{Name: "length", Kind: detector.Anomaly, Unit: "bytes", Describe: describeLength}

func describeLength(f *detector.Finding, cat *catalog.Catalog) string {
	source := "the DBC says"
	if cat.Definitions[cat.FindDefinition(f.Bus, f.ID)].Length != int(f.Expected) {
		source = "the frames before had"
	}
	return fmt.Sprintf("%s of %s, where %s %d", words.Count(f.Frames, "frame"), words.Count(int(f.Observed), "byte"), source, int(f.Expected))
}

// lengthGuard holds a message to the length of its first frames.
type lengthGuard struct {
	usual  int
	varies bool
}

func (w *watcher) checkLength(m *message, f *detector.Frame) bool {
	g, length, defined := &m.length, len(f.Payload), w.catalog.Definitions[m.definition].Length
	first := m.frames == 1
	switch {
	case !first && length == g.usual || g.varies || protocol.IsDiagnosticID(f.ID):
		return false
	case first:
		g.usual = length
	case m.frames <= lengthFrames || length == defined:
		g.varies = true
	default:
		finding := detector.FindingOn(lengthCheck, f)
		finding.Observed, finding.Expected = float64(length), float64(g.usual)
		w.report(finding)
		return true
	}
	if length != defined {
		w.noteMisfit(f, difference{kind: otherLength, id: f.ID, observed: float64(length), defined: float64(defined)})
	}
	return false
}
