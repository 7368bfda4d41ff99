package dynamics

import (
	"fmt"

	"github.com/canwarden/canwarden/internal/detector"
	"github.com/canwarden/canwarden/internal/detector/builtin/physical"
	"github.com/canwarden/canwarden/internal/support/words"
	"github.com/canwarden/canwarden/internal/vehicle/catalog"
)

var (
	stepped = &detector.Check{Name: "step", Kind: detector.Masquerade, Paired: true, Describe: func(f *detector.Finding, cat *catalog.Catalog) string {
		s := &cat.Signals[f.Signal]
		return fmt.Sprintf("%s jumped from %s to %s in one frame; it cannot step by more than %s",
			s.Title(), physical.Value(s, f.Expected), physical.Value(s, f.Observed), physical.Amount(s, f.Tolerance))
	}}
	lapsed = &detector.Check{Name: "not-available", Kind: detector.Anomaly, Describe: func(f *detector.Finding, cat *catalog.Catalog) string {
		s := &cat.Signals[f.Signal]
		return fmt.Sprintf(`%s went from %s to %s, which usually means "off" or "not available"`,
			s.Title(), physical.Value(s, f.Expected), physical.Value(s, f.Observed))
	}}
	leapt = &detector.Check{Name: "leap", Kind: detector.Masquerade, Describe: func(f *detector.Finding, cat *catalog.Catalog) string {
		s := &cat.Signals[f.Signal]
		return fmt.Sprintf("%s leapt from %s to %s, far outside what learning saw, while the vehicle went on as before: a lie or a broken sensor",
			s.Title(), physical.Value(s, f.Expected), physical.Value(s, f.Observed))
	}}
	stuck = &detector.Check{Name: "stuck", Kind: detector.Masquerade, Describe: func(f *detector.Finding, cat *catalog.Catalog) string {
		s := &cat.Signals[f.Signal]
		return fmt.Sprintf("%s stood at exactly %s for %s; in learning it never held a value for more than %s",
			s.Title(), physical.Value(s, f.Observed), words.Duration(f.End-f.Start), words.Duration(int64(f.Detail)))
	}}
	jittered = &detector.Check{Name: "noise", Kind: detector.Masquerade, Describe: func(f *detector.Finding, cat *catalog.Catalog) string {
		s := &cat.Signals[f.Signal]
		return fmt.Sprintf("%s zigzags from frame to frame around %s, %.1f times its limit",
			s.Title(), physical.Value(s, f.Expected), f.Strength)
	}}
)
