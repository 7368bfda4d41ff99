package testenv

import (
	"os"
	"strings"
	"testing"
)

var held [][]byte

func hold(megabytes int) {
	for range megabytes {
		held = append(held, make([]byte, 1<<20))
	}
}

func TestCapLetsModestWorkPass(t *testing.T) {
	t.Run("a (sub)test", func(t *testing.T) {
		Capped(t, 100, func() {
			if hold(20); len(held) != 20 {
				t.Error("the memory was not held")
			}
		})
	})
}

func TestCapStopsGreedyWork(t *testing.T) {
	if os.Getenv(cappedTest) != "" {
		Capped(t, 100, func() { hold(200) })
		return
	}
	output, err := runAlone(t)
	stopped := err != nil && strings.Contains(output, "memory")
	if want := canCap && !Race; stopped != want {
		t.Errorf("stopped: %t, want %t\n%s", stopped, want, output)
	}
}
