package dynamics

import (
	"fmt"

	"github.com/canwarden/canwarden/internal/detector"
	"github.com/canwarden/canwarden/internal/detector/builtin/physical"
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
	jittered = &detector.Check{Name: "noise", Kind: detector.Masquerade, Describe: func(f *detector.Finding, cat *catalog.Catalog) string {
		s := &cat.Signals[f.Signal]
		return fmt.Sprintf("%s zigzags from frame to frame around %s, %.1f times as much as it can",
			s.Title(), physical.Value(s, f.Expected), f.Strength)
	}}
)
