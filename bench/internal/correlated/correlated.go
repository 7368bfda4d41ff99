// Package correlated repeats the experiments of the two papers that watch how
// signals correlate, and gives each as a section of Markdown.
package correlated

import "fmt"

// share counts how often something was so.
type share struct{ hits, of int }

func (s *share) count(hit bool) {
	s.of++
	if hit {
		s.hits++
	}
}

func (s *share) add(other share) {
	s.hits += other.hits
	s.of += other.of
}

func (s share) rate() float64 { return float64(s.hits) / float64(s.of) }

func (s share) String() string {
	if s.of == 0 {
		return "none tried"
	}
	return fmt.Sprintf("%.0f%%", 100*s.rate())
}
