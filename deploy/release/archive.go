package main

import (
	"archive/tar"
	"archive/zip"
	"compress/gzip"
	"errors"
	"io"
	"io/fs"
	"os"
	"path"
	"strings"
	"time"
)

// eachFile goes through the folder tree in a fixed order. Modes do not depend on this machine.
func eachFile(tree, top string, add func(name string, mode fs.FileMode, data []byte) error) error {
	folder := os.DirFS(tree)
	return fs.WalkDir(folder, ".", func(name string, entry fs.DirEntry, err error) error {
		if err != nil || entry.IsDir() {
			return err
		}
		data, err := fs.ReadFile(folder, name)
		if err != nil {
			return err
		}
		mode := fs.FileMode(0o644)
		if strings.TrimSuffix(name, ".exe") == "canwarden" {
			mode = 0o755
		}
		return add(path.Join(top, name), mode, data)
	})
}

func packTar(out io.Writer, tree, top string, date time.Time) error {
	packed := gzip.NewWriter(out)
	archive := tar.NewWriter(packed)
	err := eachFile(tree, top, func(name string, mode fs.FileMode, data []byte) error {
		err := archive.WriteHeader(&tar.Header{Name: name, Mode: int64(mode), Size: int64(len(data)), ModTime: date})
		if err == nil {
			_, err = archive.Write(data)
		}
		return err
	})
	return errors.Join(err, archive.Close(), packed.Close())
}

func packZip(out io.Writer, tree, top string, date time.Time) error {
	archive := zip.NewWriter(out)
	err := eachFile(tree, top, func(name string, mode fs.FileMode, data []byte) error {
		header := &zip.FileHeader{Name: name, Method: zip.Deflate, Modified: date}
		header.SetMode(mode)
		file, err := archive.CreateHeader(header)
		if err == nil {
			_, err = file.Write(data)
		}
		return err
	})
	return errors.Join(err, archive.Close())
}
