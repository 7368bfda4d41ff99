// Package folderlock keeps two processes from using one folder.
package folderlock

import (
	"errors"
	"os"
	"path/filepath"
)

// ErrHeld tells that another process has the folder.
var ErrHeld = errors.New("the folder is in use")

// Take makes a folder that only its owner can read, unless it is there, and
// holds it until release is called or the process ends.
func Take(folder string) (release func(), err error) {
	if err := os.MkdirAll(folder, 0o700); err != nil {
		return nil, err
	}
	file, err := os.OpenFile(filepath.Join(folder, "lock"), os.O_CREATE|os.O_RDWR, 0o600)
	if err != nil {
		return nil, err
	}
	// Any other failure is of a file system without locks, which is used unguarded.
	if errors.Is(lock(file), errLocked) {
		_ = file.Close()
		return nil, ErrHeld
	}
	return func() { _ = file.Close() }, nil
}
