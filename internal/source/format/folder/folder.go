// Package folder finds the logs that a folder stands for.
package folder

import (
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/canwarden/canwarden/internal/source/format/packing"
	"github.com/canwarden/canwarden/internal/source/format/sidecar"
	"github.com/canwarden/canwarden/internal/support/textfile"
)

// companions are the suffixes of files that lie beside logs and are none.
var companions = strings.Fields(`.json .jsonl .yaml .yml .toml .ini .cfg .xml .dbc .dbf .sym .kcd .arxml .model .partial
	.md .rst .html .pdf .png .jpg .jpeg .svg .xls .xlsx .doc .docx .py .ipynb .sh .zip .tar .7z .db .tmp .bak .sha256 .md5`)

// Expand replaces each folder among paths by the logs in and below it, in the
// order of their names. It leaves out hidden files, and those whose names show
// them to be metadata, DBC files, models or documents.
func Expand(paths []string) ([]string, error) {
	var logs []string
	for _, path := range paths {
		if info, err := os.Stat(path); path == "-" || err != nil || !info.IsDir() {
			logs = append(logs, path) // opening reports a missing file, without stopping the rest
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

func logsBelow(folder string) ([]string, error) {
	entries, err := os.ReadDir(folder)
	if err != nil {
		return nil, textfile.CannotRead(folder, err)
	}
	var logs []string
	for _, entry := range entries {
		path := filepath.Join(folder, entry.Name())
		switch {
		case strings.HasPrefix(entry.Name(), "."), entry.Name() == "__MACOSX":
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
