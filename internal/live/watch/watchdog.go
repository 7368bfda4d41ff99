package watch

import (
	"context"
	"net"
	"os"
	"strconv"
	"time"
)

// FeedWatchdog tells systemd that the guard is alive, until ctx ends. If the
// guard hangs, so does this, and systemd starts it anew. It returns at once
// unless the unit has WatchdogSec.
func (g *Guard) FeedWatchdog(ctx context.Context) {
	microseconds, _ := strconv.ParseInt(os.Getenv("WATCHDOG_USEC"), 10, 64)
	socket := os.Getenv("NOTIFY_SOCKET")
	if microseconds <= 0 || socket == "" {
		return
	}
	ticker := time.NewTicker(time.Duration(microseconds) * time.Microsecond / 4)
	defer ticker.Stop()
	for {
		g.Model() // waits for the guard's lock
		if conn, err := net.Dial("unixgram", socket); err == nil {
			_, _ = conn.Write([]byte("WATCHDOG=1"))
			_ = conn.Close()
		}
		select {
		case <-ticker.C:
		case <-ctx.Done():
			return
		}
	}
}
