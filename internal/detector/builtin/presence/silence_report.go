package presence

import (
	"fmt"

	"github.com/canwarden/canwarden/internal/detector"
	"github.com/canwarden/canwarden/internal/support/words"
	"github.com/canwarden/canwarden/internal/vehicle/catalog"
)

var (
	silentAlone = &detector.Check{Name: "silence", Kind: detector.Suppression, Unit: "ms", Describe: describeSilence}
	silentGroup = &detector.Check{Name: "group-silence", Kind: detector.Suppression, Unit: "ms", Describe: describeGroup}
	neverCame   = &detector.Check{Name: "absent", Kind: detector.Suppression, Unit: "ms", Describe: describeAbsence}
)

func describeSilence(f *detector.Finding, _ *catalog.Catalog) string {
	return fmt.Sprintf("silent for %s instead of coming every %s (%s missing), while the other messages went on",
		words.Duration(int64(f.Observed*1e6)), words.Duration(int64(f.Expected*1e6)), words.Count(f.Frames, "frame"))
}

func describeGroup(f *detector.Finding, _ *catalog.Catalog) string {
	cause := ", with no sign of a shutdown: an ECU was silenced, reset or lost its power"
	if f.Severity == detector.Notice {
		cause = " while the bus went on: an ECU was switched off, reset or silenced"
	}
	return fmt.Sprintf("%s stopped at once for %s%s", words.Count(int(f.Detail), "message"), words.Duration(int64(f.Observed*1e6)), cause)
}

func describeAbsence(*detector.Finding, *catalog.Catalog) string {
	return "not sent at all though the vehicle moves; in learning it was always there"
}

// report tells of a message's gap up to now.
func (s *silence) report(message int, now int64) {
	e, check, stopped := &s.messages[message], silentAlone, 1
	if e.gap.alongside > 0 {
		check = silentGroup
		// The others may have come back, and be in another gap by now.
		stopped += max(e.gap.alongside, s.company(message).alongside)
	}
	length := now - e.gap.from
	missed := max(e.gap.reported, int((length-e.period/2)/e.period))
	s.finding = s.scene.About(check, message, now)
	f := &s.finding
	f.Start, f.Frames, f.Thin = e.gap.from+e.period, missed-e.gap.reported, e.thin
	f.Expected, f.Observed = float64(e.period)/1e6, float64(length)/1e6
	f.Strength, f.Detail = float64(length)/float64(e.overdue), uint64(stopped)
	e.gap.reported = missed
	if e.gap.notice {
		f.Severity = detector.Notice
	}
	s.scene.Report(f)
}

func (s *silence) reportAbsence(message int, bus detector.Activity) {
	s.finding = s.scene.About(neverCame, message, bus.Last)
	f := &s.finding
	f.Severity, f.Start = detector.Notice, bus.Since
	f.Expected, f.Observed = float64(s.messages[message].period)/1e6, float64(bus.Last-bus.Since)/1e6
	s.scene.Report(f)
}
