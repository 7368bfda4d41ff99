package hub

import "golang.org/x/sys/windows"

// freeBytes returns the room on a folder's disk, or plenty if that cannot be told.
func freeBytes(folder string) int64 {
	var free uint64
	path, err := windows.UTF16PtrFromString(folder)
	if err != nil || windows.GetDiskFreeSpaceEx(path, &free, nil, nil) != nil {
		return plenty
	}
	return int64(min(free, plenty))
}
