// Package archive reads files inside zip archives. Such a file has a path as if
// its archive were a folder, as in drives.zip/monday/1.log.
package archive

import (
	"archive/zip"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path"
	"path/filepath"
	"slices"
	"strings"

	"github.com/klauspost/compress/flate"
)

// Magic begins every archive that holds a file.
const Magic = "PK\x03\x04"

const (
	// maxFiles is as many as the original zip format can list.
	maxFiles = 65_535
	// maxRatio is the most that deflate achieves. An archive gets beyond it only by listing the same bytes many times.
	maxRatio = 1032
	// maxUnpacked is about a week of a full bus as text.
	maxUnpacked = 256 << 30
	encrypted   = 1
)

// Archive is an open zip file.
type Archive struct {
	files []*zip.File
}

// New reads the list of an archive's files, and refuses one that is past the limits.
func New(content *io.SectionReader) (*Archive, error) {
	r, err := zip.NewReader(content, content.Size())
	if err != nil && !errors.Is(err, zip.ErrInsecurePath) { // nothing is written to disk
		return nil, fmt.Errorf("this zip archive is damaged or cut off: %w", err)
	}
	if len(r.File) > maxFiles {
		return nil, fmt.Errorf("this zip archive has %d files, and the limit is %d; unpack it", len(r.File), maxFiles)
	}
	room := uint64(min(maxUnpacked, maxRatio*content.Size()))
	for _, file := range r.File {
		if file.UncompressedSize64 > room {
			return nil, fmt.Errorf("this zip archive unpacks to more than the limit of %d GiB, or of %d times its size", maxUnpacked>>30, maxRatio)
		}
		room -= file.UncompressedSize64
	}
	r.RegisterDecompressor(zip.Deflate, flate.NewReader)
	return &Archive{files: slices.DeleteFunc(r.File, func(f *zip.File) bool { return f.FileInfo().IsDir() })}, nil
}

// nameOf returns a file's name with forward slashes, and without any way out of the archive.
func nameOf(file *zip.File) string {
	return strings.TrimPrefix(path.Clean("/"+strings.ReplaceAll(strings.ToValidUTF8(file.Name, "_"), `\`, "/")), "/")
}

// Names returns the files in order.
func (a *Archive) Names() (names []string) {
	for _, file := range a.files {
		names = append(names, nameOf(file))
	}
	slices.Sort(names)
	return slices.Compact(names)
}

// Open unpacks one file. It gives no more bytes than the list says, and checks their CRC.
func (a *Archive) Open(name string) (io.ReadCloser, error) {
	at := slices.IndexFunc(a.files, func(file *zip.File) bool { return nameOf(file) == name })
	switch {
	case at < 0:
		return nil, fs.ErrNotExist
	case a.files[at].Flags&encrypted != 0:
		return nil, errors.New("it is encrypted; unpack the archive with its password")
	}
	content, err := a.files[at].Open()
	if errors.Is(err, zip.ErrAlgorithm) {
		return nil, fmt.Errorf("it is packed by method %d, and only deflate is read; unpack the archive", a.files[at].Method)
	}
	return content, err
}

// File is an archive on disk.
type File struct {
	*Archive
	io.Closer
}

// OpenFile opens the archive at path. It returns nil and no error for anything else.
func OpenFile(path string) (*File, error) {
	info, err := os.Stat(path)
	if err != nil || !info.Mode().IsRegular() {
		return nil, nil
	}
	file, err := os.Open(path)
	if err != nil {
		return nil, nil
	}
	start := make([]byte, len(Magic))
	if _, err := file.ReadAt(start, 0); err != nil || string(start) != Magic {
		return nil, file.Close()
	}
	a, err := New(io.NewSectionReader(file, 0, info.Size()))
	if err != nil {
		_ = file.Close()
		return nil, err
	}
	return &File{a, file}, nil
}

// Split returns the file on disk that path leads through, and the name within it. The name is empty for an ordinary path.
func Split(path string) (outer, name string) {
	for outer = path; outer != filepath.Dir(outer); outer = filepath.Dir(outer) {
		info, err := os.Stat(outer)
		if err != nil {
			continue
		}
		if inner, err := filepath.Rel(outer, path); err == nil && info.Mode().IsRegular() && inner != "." {
			return outer, filepath.ToSlash(inner)
		}
		break
	}
	return path, ""
}

// Open opens a file on disk, as an [os.File], or one inside an archive.
func Open(path string) (io.ReadCloser, error) {
	outer, name := Split(path)
	if name == "" {
		return os.Open(path)
	}
	file, err := OpenFile(outer)
	if file == nil && err == nil {
		err = fs.ErrNotExist
	}
	if err != nil {
		return nil, err
	}
	content, err := file.Open(name)
	if err != nil {
		_ = file.Close()
		return nil, err
	}
	return member{content, file}, nil
}

// member closes its archive with itself.
type member struct {
	io.ReadCloser
	archive io.Closer
}

func (m member) Close() error { return errors.Join(m.ReadCloser.Close(), m.archive.Close()) }
