package hub

import (
	"context"
	"crypto/rand"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"time"

	"github.com/canwarden/canwarden/internal/fleet"
	"github.com/canwarden/canwarden/internal/support/atomicfile"
)

const (
	// plenty stands for free room that cannot be measured.
	plenty = 1 << 56
	// leastRoom lets the server open its streams, for which it writes some small files.
	leastRoom = 1 << 20
	// The reserve is a file that the hub deletes when the disk is full. That leaves
	// room to start, to delete logs, and for some thousand incidents.
	reserveFile = "reserve"
	reserveSize = 4 << 20
	// diskCheckEvery is also how soon the hub sees that room was made.
	diskCheckEvery = time.Second
)

// makeRoom reports whether the server can start, if need be at the cost of the reserve.
func makeRoom(folder string) bool {
	if freeBytes(folder) < leastRoom {
		_ = os.Remove(filepath.Join(folder, reserveFile)) // it may have been used up
	}
	return freeBytes(folder) >= leastRoom
}

// keepReserve makes the reserve if it is missing and the disk can easily spare it.
func keepReserve(folder string) {
	path := filepath.Join(folder, reserveFile)
	if _, err := os.Stat(path); err == nil || freeBytes(folder) < 4*reserveSize {
		return
	}
	// Zeros would take no room on a disk that compresses. A failure is tried again at the next check.
	_ = atomicfile.Write(path, func(w io.Writer) error {
		_, err := io.CopyN(w, rand.Reader, reserveSize)
		return err
	})
}

func diskFull(folder string) string {
	return fmt.Sprintf("the disk of %s is full; vehicles keep their incidents, and the hub goes on by itself once there is room", folder)
}

// awaitRoom returns once the server can start.
func awaitRoom(ctx context.Context, folder string, warn func(string)) error {
	for warned := false; !makeRoom(folder); warned = true {
		if !warned {
			warn(diskFull(folder))
		}
		if !fleet.Pause(ctx, diskCheckEvery) {
			return ctx.Err()
		}
	}
	return nil
}

// watchDisk keeps the embedded server able to write, until ctx ends.
func (h *Hub) watchDisk(ctx context.Context) {
	for fleet.Pause(ctx, diskCheckEvery) {
		if h.server.writeError() != nil {
			h.server.restart()
			continue
		}
		keepReserve(h.opts.Folder)
		limited, cancel := context.WithTimeout(ctx, workTime)
		_ = h.store.RaiseLogLimit(limited, h.opts.Storage) // the next check tries again
		cancel()
	}
}
