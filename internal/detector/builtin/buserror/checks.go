package buserror

import (
	"fmt"

	"github.com/canwarden/canwarden/internal/detector"
	"github.com/canwarden/canwarden/internal/support/words"
	"github.com/canwarden/canwarden/internal/vehicle/catalog"
)

func check(name, unit string, describe func(total *detector.Finding) string) *detector.Check {
	return &detector.Check{
		Name: name, Kind: detector.BusError, Unit: unit, WholeBus: true,
		Describe: func(total *detector.Finding, _ *catalog.Catalog) string { return describe(total) },
	}
}

func span(total *detector.Finding) string { return words.Duration(total.End - total.Start) }

var (
	burstCheck = check("burst", "errors", func(total *detector.Finding) string {
		return fmt.Sprintf("%s in %s, where learning saw at most %s a second",
			words.Count(total.Frames, "error frame"), span(total), words.Number(total.Expected))
	})
	passiveCheck = check("error-passive", "", func(*detector.Finding) string {
		return "the adapter's controller turned error-passive, which takes a long run of bus errors"
	})
	busOffCheck = check("bus-off", "", func(*detector.Finding) string {
		return "the adapter's controller was driven off the bus by errors"
	})
	silencedCheck = check("silenced", "ms", func(total *detector.Finding) string {
		cause := "bus errors"
		if total.Detail > 1 {
			cause = words.Count(int64(total.Detail), "error frame")
		}
		return fmt.Sprintf("%v fell silent amid %s while other messages went on, as in a bus-off attack on its sender", total.ID, cause)
	})
	pauseCheck = check("pause", "ms", func(total *detector.Finding) string {
		return fmt.Sprintf("all messages stopped at once for %s: the logger stalled, or the bus was held", words.Duration(int64(total.Observed*1e6)))
	})
	jamCheck = check("jam", "ms", func(total *detector.Finding) string {
		return fmt.Sprintf("all messages stopped at once for %s, with %s: the bus was held or shorted",
			words.Duration(int64(total.Observed*1e6)), words.Count(int64(total.Detail), "error frame"))
	})
)
