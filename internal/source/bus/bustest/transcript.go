package bustest

import (
	"strings"
	"sync"
	"testing"
)

// Transcript gathers what is said to the operator, from any goroutine.
type Transcript struct {
	mutex sync.Mutex
	text  strings.Builder
}

// Add takes a line.
func (s *Transcript) Add(line string) {
	s.mutex.Lock()
	defer s.mutex.Unlock()
	s.text.WriteString(line + "\n")
}

// Write takes a program's output.
func (s *Transcript) Write(data []byte) (int, error) {
	s.mutex.Lock()
	defer s.mutex.Unlock()
	return s.text.Write(data)
}

func (s *Transcript) String() string {
	s.mutex.Lock()
	defer s.mutex.Unlock()
	return s.text.String()
}

// Has reports whether a phrase has been said.
func (s *Transcript) Has(phrase string) bool { return strings.Contains(s.String(), phrase) }

// Expect fails the test unless each phrase has been said, or with "!" in front has not.
func (s *Transcript) Expect(t testing.TB, phrases ...string) {
	t.Helper()
	for _, phrase := range phrases {
		if words, absent := strings.CutPrefix(phrase, "!"); s.Has(words) == absent {
			t.Errorf("expected %q in:\n%s", phrase, s)
		}
	}
}
