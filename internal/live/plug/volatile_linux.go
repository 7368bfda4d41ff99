package plug

import "golang.org/x/sys/unix"

// volatileFileSystem names a folder's file system if that may not outlast a power cut.
// Raspberry Pi OS makes a system read-only by laying an overlay in memory over it.
func volatileFileSystem(folder string) string {
	var stat unix.Statfs_t
	if unix.Statfs(folder, &stat) != nil {
		return ""
	}
	names := map[uint32]string{unix.TMPFS_MAGIC: "tmpfs", unix.RAMFS_MAGIC: "ramfs", unix.OVERLAYFS_SUPER_MAGIC: "an overlay"}
	return names[uint32(stat.Type)]
}
