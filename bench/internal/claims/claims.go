// Package claims holds what a paper found against what was measured, so that the
// conclusions of a generated page change with its numbers.
package claims

import "strings"

// Claim is one finding of a paper.
type Claim struct {
	// Paper states the finding, and Here gives the figures that decide it.
	Paper, Here string
	Holds       bool
	// Otherwise is said only if the finding does not hold.
	Otherwise string
}

// Markdown lists the claims under a heading.
func Markdown(all ...Claim) string {
	text := "### The paper's findings\n\n"
	for _, c := range all {
		line := "- " + c.Paper + " **Holds here:** " + c.Here
		if !c.Holds {
			line = "- " + c.Paper + " **Does not hold here:** " + c.Here + " " + c.Otherwise
		}
		text += strings.TrimSpace(line) + "\n"
	}
	return text
}
