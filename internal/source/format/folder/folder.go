// Package folder finds the logs that a folder or a zip archive stands for.
package folder

import (
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/canwarden/canwarden/internal/source/format/archive"
	"github.com/canwarden/canwarden/internal/source/format/packing"
	"github.com/canwarden/canwarden/internal/source/format/sidecar"
	"github.com/canwarden/canwarden/internal/support/textfile"
)

// companions are the suffixes of files that lie beside logs and are none.
var companions = strings.Fields(`.json .jsonl .yaml .yml .toml .ini .cfg .xml .dbc .dbf .sym .kcd .arxml .model .partial
	.md .rst .html .pdf .png .jpg .jpeg .svg .xls .xlsx .doc .docx .py .ipynb .sh .zip .tar .7z .db .tmp .bak .sha256 .md5`)

// Expand replaces each folder or zip archive among paths by the logs in and below it,
// in the order of their names. It leaves out hidden files, and those whose names show
// them to be metadata, DBC files, models or documents.
func Expand(paths []string) ([]string, error) {
	var logs []string
	for _, path := range paths {
		if info, err := os.Stat(path); path == "-" || err != nil || !info.IsDir() {
			logs = append(logs, expandArchive(path)...)
			continue
		}
		found, err := logsBelow(path)
		if err != nil {
			return nil, err
		}
		if len(found) == 0 {
			return nil, fmt.Errorf("%s: the folder holds no logs", path)
		}
		logs = append(logs, found...)
	}
	return logs, nil
}

// expandArchive returns the logs of an archive that has several, or of a folder within one.
// Anything else stands for itself: opening it reports what is wrong, without stopping the rest.
func expandArchive(path string) (logs []string) {
	outer, inner := archive.Split(path)
	file, _ := archive.OpenFile(outer)
	if file == nil {
		return []string{path}
	}
	defer file.Close()
	for _, name := range LogsIn(file.Archive) {
		if inner == "" || strings.HasPrefix(name, inner+"/") {
			logs = append(logs, filepath.Join(outer, name))
		}
	}
	if len(logs) == 0 || len(logs) == 1 && inner == "" {
		return []string{path}
	}
	return logs
}

// LogsIn returns the names of the logs in an archive. A model or a document has none.
func LogsIn(files *archive.Archive) []string {
	if IsModel(files) || IsDocument(files) {
		return nil
	}
	return slices.DeleteFunc(files.Names(), func(name string) bool {
		parts := strings.Split(name, "/")
		return slices.ContainsFunc(parts, isHidden) || isCompanion(parts[len(parts)-1])
	})
}

// IsModel reports whether an archive is a model file.
func IsModel(files *archive.Archive) bool { return slices.Contains(files.Names(), "manifest.json") }

// IsDocument reports whether an archive is a file of an office suite.
func IsDocument(files *archive.Archive) bool {
	return slices.ContainsFunc(files.Names(), func(name string) bool { return name == "[Content_Types].xml" || name == "mimetype" })
}

func isHidden(name string) bool { return strings.HasPrefix(name, ".") || name == "__MACOSX" }

func logsBelow(folder string) ([]string, error) {
	entries, err := os.ReadDir(folder)
	if err != nil {
		return nil, textfile.CannotRead(folder, err)
	}
	var logs []string
	for _, entry := range entries {
		path := filepath.Join(folder, entry.Name())
		switch {
		case isHidden(entry.Name()):
		case entry.IsDir():
			below, err := logsBelow(path)
			if err != nil {
				return nil, err
			}
			logs = append(logs, below...)
		case !isCompanion(entry.Name()) && isFile(path, entry):
			logs = append(logs, path)
		}
	}
	return logs, nil
}

func isCompanion(name string) bool {
	name, _ = packing.CutSuffix(strings.ToLower(name))
	return slices.Contains(companions, filepath.Ext(name)) || strings.HasSuffix(name, sidecar.InjectedSuffix) ||
		strings.HasPrefix(name, "readme") || strings.HasPrefix(name, "licen")
}

// isFile follows a link to a file, but not to a folder, which could loop.
func isFile(path string, entry fs.DirEntry) bool {
	if entry.Type().IsRegular() {
		return true
	}
	info, err := os.Stat(path)
	return err == nil && info.Mode().IsRegular()
}
