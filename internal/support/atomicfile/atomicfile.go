// Package atomicfile writes a file so that it is either whole or untouched,
// whenever the process is killed, the disk fills or the power goes.
package atomicfile

import (
	"crypto/rand"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
)

// File is a file being written. Nothing is at its path until Commit.
type File struct {
	*os.File
	path string // empty for a device or a pipe, which is written in place
	done bool
}

// Create starts a file that will replace path. Defer Discard after it.
func Create(path string) (*File, error) {
	if target, err := filepath.EvalSymlinks(path); err == nil {
		path = target
	}
	old, err := os.Stat(path)
	exists := err == nil
	if exists && !old.Mode().IsRegular() {
		file, err := os.OpenFile(path, os.O_WRONLY, 0)
		if err != nil {
			return nil, explain(path, err)
		}
		return &File{File: file}, nil
	}
	mode := fs.FileMode(0o666)
	if exists {
		mode = old.Mode().Perm()
	}
	name := filepath.Join(filepath.Dir(path), ".canwarden-"+rand.Text()[:10]+".tmp")
	file, err := os.OpenFile(name, os.O_RDWR|os.O_CREATE|os.O_EXCL, mode)
	if err != nil {
		return nil, explain(path, err)
	}
	if exists {
		_ = file.Chmod(mode) // the umask has no say over a file that is replaced; not every file system has modes
	}
	return &File{File: file, path: path}, nil
}

// Commit puts the file in place, durably.
func (f *File) Commit() error {
	if f.path == "" {
		f.done = true
		return f.Close()
	}
	if err := f.Sync(); err != nil {
		return explain(f.path, err)
	}
	if err := f.Close(); err != nil {
		return explain(f.path, err)
	}
	if err := os.Rename(f.Name(), f.path); err != nil {
		return explain(f.path, err)
	}
	f.done = true
	if dir, err := os.Open(filepath.Dir(f.path)); err == nil {
		_ = dir.Sync() // not every system can sync a folder
		_ = dir.Close()
	}
	return nil
}

// Discard drops the file, unless it was committed.
func (f *File) Discard() {
	if f.done {
		return
	}
	_ = f.Close()
	if f.path != "" {
		_ = os.Remove(f.Name())
	}
}

// Write replaces path with what write produces, or leaves it alone on an error.
func Write(path string, write func(io.Writer) error) error {
	file, err := Create(path)
	if err != nil {
		return err
	}
	defer file.Discard()
	if err := write(file); err != nil {
		if failed, ok := errors.AsType[*fs.PathError](err); ok && failed.Path == file.Name() {
			return explain(path, err)
		}
		return err
	}
	return file.Commit()
}

// explain names the file that the user asked for rather than the temporary one.
func explain(path string, err error) error {
	if failed, ok := errors.AsType[*fs.PathError](err); ok {
		err = failed.Err
	}
	advice := ""
	switch {
	case errors.Is(err, fs.ErrNotExist):
		advice = "; make its folder first"
	case errors.Is(err, fs.ErrPermission):
		advice = "; name a folder that you may write to"
	}
	return fmt.Errorf("cannot write %s: %w%s", path, err, advice)
}
