//go:build linux || darwin || freebsd

package hub

import "golang.org/x/sys/unix"

// freeBytes returns the room on a folder's disk, or plenty if that cannot be told.
func freeBytes(folder string) int64 {
	var disk unix.Statfs_t
	if unix.Statfs(folder, &disk) != nil || disk.Blocks == 0 {
		return plenty
	}
	return int64(min(float64(disk.Bavail)*float64(disk.Bsize), plenty))
}
