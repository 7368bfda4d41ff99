package fleet

import (
	"fmt"

	"github.com/canwarden/canwarden/internal/support/words"
)

// RescanLine is one sentence about what a candidate does to the clips or logs.
type RescanLine struct {
	Text string `json:"text"`
	// Warning marks what speaks against publishing the candidate.
	Warning bool `json:"warning,omitempty"`
}

// Rescan puts the candidate's scans into words. It takes the progress of those of the logs from scans.
func (c *Candidate) Rescan(scans []Progress) (lines []RescanLine, finished bool) {
	warn := func(format string, args ...any) {
		lines = append(lines, RescanLine{fmt.Sprintf(format, args...), true})
	}
	tried, kept := 0, 0
	for _, clip := range c.Clips {
		switch {
		case clip.Error != "":
			warn("The clip of %s cannot be scanned: %s", clip.Incident, clip.Error)
		case clip.Before == 0:
			warn("The clip of %s proves nothing, since %s raises no alert in it.", clip.Incident, c.Base)
		case clip.Mark == Harmless:
			lines = append(lines, RescanLine{"This incident's clip: " + c.compare(clip.Before, clip.After) + ".", clip.After > 0})
		case clip.After < clip.Before:
			tried++
			warn("The attack %s: %s.", clip.Incident, c.compare(clip.Before, clip.After))
		default:
			tried++
			kept++
		}
	}
	attacks := RescanLine{Text: fmt.Sprintf("Marked attacks that are caught as before: %d of %d.", kept, tried)}
	if tried == 0 {
		attacks.Text = "There is no clip of a marked attack to try."
	}
	logs, finished := c.rescanOfLogs(scans)
	return append(lines, attacks, logs), finished
}

func (c *Candidate) compare(before, after int) string {
	return fmt.Sprintf("%s with version %d, and %s with the candidate", words.Count(before, "alert"), c.Base.Version, words.Int(after))
}

func (c *Candidate) rescanOfLogs(scans []Progress) (line RescanLine, finished bool) {
	if c.Scan == 0 {
		return RescanLine{Text: fmt.Sprintf("The hub has no logs for %s to scan; 'canwarden fleet submit' uploads some.", c.Base.Model)}, true
	}
	var before, after Progress
	for _, p := range scans {
		switch p.ID {
		case c.BaseScan:
			before = p
		case c.Scan:
			after = p
		}
	}
	which := fmt.Sprintf("scans %d and %d", c.BaseScan, c.Scan)
	if after.ID == 0 || !before.Finished() || !after.Finished() {
		text := fmt.Sprintf("The hub's logs wait for a 'canwarden worker' (%s).", which)
		if done := before.Done + after.Done; done+before.Running+after.Running > 0 {
			text = fmt.Sprintf("The hub's logs are being scanned: %s of %s done (%s).", words.Int(done), words.Count(before.Logs+after.Logs, "job"), which)
		}
		return RescanLine{Text: text}, false
	}
	line.Text = fmt.Sprintf("The hub's %s: %s (%s).", words.Count(after.Logs, "log"), c.compare(before.Alerts, after.Alerts), which)
	if failed := max(before.SetAside, after.SetAside); failed > 0 {
		line = RescanLine{fmt.Sprintf("%s Set aside: %s.", line.Text, words.Count(failed, "log")), true}
	}
	return line, true
}
