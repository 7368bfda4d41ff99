// Package spelling finds the name that a mistyped one was meant to be.
package spelling

import (
	"fmt"
	"strings"
)

// longest bounds the letters compared, and so the work on a hostile name.
const longest = 64

// Nearest returns the known name that is most like name, or "" if none is like it.
// Case does not count, and a name that contains the other is near.
func Nearest(name string, known []string) string {
	typed := fold(name)
	nearest, least := "", float64(len(typed)/2+1)
	for _, candidate := range known {
		folded := fold(candidate)
		cost := float64(edits(typed, folded))
		if len(typed) >= 3 && strings.Contains(folded, typed) {
			cost = min(cost, 2-1/cost)
		}
		if cost < least {
			nearest, least = candidate, cost
		}
	}
	return nearest
}

// Hint returns the end of an error, as in `; did you mean "Gear"?`, or else otherwise.
func Hint(name string, known []string, otherwise string) string {
	if nearest := Nearest(name, known); nearest != "" {
		return fmt.Sprintf("; did you mean %q?", nearest)
	}
	return "; " + otherwise
}

func fold(name string) string { return strings.ToLower(name[:min(len(name), longest)]) }

// edits is the Levenshtein distance.
func edits(a, b string) int {
	row := make([]int, len(b)+1)
	for j := range row {
		row[j] = j
	}
	for i := range len(a) {
		diagonal := row[0]
		row[0] = i + 1
		for j := range len(b) {
			if a[i] != b[j] {
				diagonal++
			}
			diagonal, row[j+1] = row[j+1], min(diagonal, row[j]+1, row[j+1]+1)
		}
	}
	return row[len(b)]
}
