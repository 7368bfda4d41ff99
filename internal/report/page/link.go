package page

import (
	"fmt"
	"io/fs"
	"regexp"
	"strings"
)

// The modules keep to these two forms, which ESLint enforces.
var (
	importLine = regexp.MustCompile(`(?m)^import (\{[^}]*\}) from "\./(\w+)\.js";$`)
	exportLine = regexp.MustCompile(`(?m)^export ((?:async )?(?:function|const|class) (\w+))`)
	comment    = regexp.MustCompile(`(?ms)^ *(/\*\*.*?\*/|//[^\n]*)\n`)
)

// link joins a view and the modules that it imports into one script, each in a
// scope of its own. A page in a single file has no addresses to import from.
func link(folder fs.FS, view string) (string, error) {
	l := linker{folder: folder, linked: map[string]bool{}}
	if err := l.add(view); err != nil {
		return "", err
	}
	return fmt.Sprintf("(() => {\n\"use strict\";\nconst modules = {};\n%s"+
		"modules.%s.show(document.querySelector(\"main\"), JSON.parse(document.getElementById(\"data\").textContent));\n})();\n", &l.script, view), nil
}

type linker struct {
	folder fs.FS
	linked map[string]bool
	script strings.Builder
}

func (l *linker) add(name string) error {
	if l.linked[name] {
		return nil
	}
	l.linked[name] = true
	data, err := fs.ReadFile(l.folder, "js/"+name+".js")
	if err != nil {
		return err
	}
	source := comment.ReplaceAllString(withLF(data), "")
	for _, match := range importLine.FindAllStringSubmatch(source, -1) {
		if err := l.add(match[2]); err != nil {
			return err
		}
	}
	var exports []string
	for _, match := range exportLine.FindAllStringSubmatch(source, -1) {
		exports = append(exports, match[2])
	}
	source = exportLine.ReplaceAllString(importLine.ReplaceAllString(source, "const $1 = modules.$2;"), "$1")
	fmt.Fprintf(&l.script, "modules.%s = (() => {\n%sreturn { %s };\n})();\n", name, source, strings.Join(exports, ", "))
	return nil
}

// read returns an embedded file, or "" if there is none.
func read(name string) string {
	data, _ := files.ReadFile(name)
	return withLF(data)
}

// withLF undoes a checkout on Windows: a browser takes a script's digest after dropping each CR.
func withLF(data []byte) string { return strings.ReplaceAll(string(data), "\r\n", "\n") }
