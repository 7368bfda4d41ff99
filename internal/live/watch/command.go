package watch

import (
	"fmt"
	"os"
	"os/exec"
	"runtime"
	"sync/atomic"
)

// Command returns an [Options.OnSleep] that runs a shell command in the
// background, unless it is still running from the last time.
func Command(line string, say, warn func(text string)) func() {
	shell := []string{"/bin/sh", "-c"}
	if runtime.GOOS == "windows" {
		shell = []string{"cmd", "/C"}
	}
	var running atomic.Bool
	return func() {
		if running.Swap(true) {
			return
		}
		say("the vehicle is asleep; running " + line)
		go func() {
			defer running.Store(false)
			command := exec.Command(shell[0], shell[1], line)
			command.Stdout, command.Stderr = os.Stderr, os.Stderr // standard output is for incidents
			if err := command.Run(); err != nil {
				warn(fmt.Sprintf("%s: %v", line, err))
			}
		}()
	}
}
