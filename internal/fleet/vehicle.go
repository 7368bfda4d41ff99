package fleet

import (
	"fmt"
	"slices"

	"github.com/canwarden/canwarden/internal/support/words"
)

// Condition is the status, with what else is known of it.
func (v *Vehicle) Condition() string {
	switch {
	case v.Status == Quiet && v.Heartbeat.SignedOff:
		return "quiet (signed off)"
	case v.Status == Online && !v.Heartbeat.Driving:
		return "online (no traffic)"
	}
	return string(v.Status)
}

// ModelInUse says what the vehicle guards with, and what it should if that differs.
func (v *Vehicle) ModelInUse() string {
	used, offered := "its own", fmt.Sprintf("%s v%d", v.Model, v.Offered)
	if v.Seen.IsZero() {
		used = "unknown"
	} else if v.Heartbeat.Version > 0 {
		used = fmt.Sprintf("%s v%d", v.Heartbeat.Model, v.Heartbeat.Version)
	}
	if v.Offered == 0 || used == offered || v.Status == Revoked {
		return used
	}
	return fmt.Sprintf("%s, offered %s", used, offered)
}

// Problems lists what the vehicle last complained of, and what else is amiss with it.
func (v *Vehicle) Problems() []string {
	problems := slices.Clone(v.Heartbeat.Problems)
	if v.Heartbeat.Refused != "" {
		problems = append(problems, "refused "+v.Heartbeat.Refused)
	}
	if v.Heartbeat.Dropped > 0 {
		problems = append(problems, words.Count(v.Heartbeat.Dropped, "record")+" will never reach the hub")
	}
	// A vehicle that was given no model has one of its own name, which need never be published.
	if v.Offered == 0 && v.Model != "" && v.Model != v.Name && v.Status != Revoked {
		problems = append(problems, "its model "+v.Model+" is not published")
	}
	return problems
}

// Overdue reports whether the vehicle fell quiet without signing off, as one that is parked does.
func (v *Vehicle) Overdue() bool { return v.Status == Quiet && !v.Heartbeat.SignedOff }

// rank is lower the sooner somebody should look at the vehicle.
func (v *Vehicle) rank() int {
	enrolled := v.Status != Revoked
	return slices.Index([]bool{
		enrolled && v.Alerts > 0, enrolled && len(v.Problems()) > 0, v.Overdue(), v.Status == Quiet, v.Status == New, v.Status == Online, true,
	}, true)
}
