package main

import (
	"bytes"
	"errors"
	"fmt"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/canwarden/canwarden/internal/cli"
)

const program = "./cmd/canwarden"

// files has the content of each path in an archive.
type files map[string][]byte

// fill puts into the folder tree what a platform's archive holds.
func (r *release) fill(tree string, p platform) error {
	target := []string{"GOOS=" + p.os, "GOARCH=" + p.arch, "GOARM=7"}
	stamp := "-s -w -X github.com/canwarden/canwarden/internal/support/version.release=" + r.version
	if _, err := output(target, "go", "build", "-trimpath", "-buildvcs=false", "-ldflags", stamp, "-o", tree, program); err != nil {
		return err
	}
	all := files{}
	err := errors.Join(all.addCompletions(), all.addNotices(target), all.copy("LICENSE", "*.md", "bench/*.md", "docs/*.md", "docs/*/*.md", "docs/*/*.json", "docs/*/*.png"))
	if p.os == "linux" {
		err = errors.Join(err, all.copy("deploy/*.*"))
	}
	if p.os != "windows" {
		all.addManual(cli.Tree(), r)
	}
	for name, data := range all {
		path := filepath.Join(tree, name)
		err = errors.Join(err, os.MkdirAll(filepath.Dir(path), 0o755), os.WriteFile(path, data, 0o644))
	}
	return err
}

func (f files) copy(patterns ...string) (err error) {
	for _, pattern := range patterns {
		paths, _ := filepath.Glob(pattern)
		for _, path := range paths {
			if f[path], err = os.ReadFile(path); err != nil {
				return err
			}
		}
	}
	return nil
}

// addCompletions names each script as its shell looks for it.
func (f files) addCompletions() error {
	var bash, zsh, fish, powerShell bytes.Buffer
	root := cli.Tree()
	err := errors.Join(root.GenBashCompletionV2(&bash, true), root.GenZshCompletion(&zsh),
		root.GenFishCompletion(&fish, true), root.GenPowerShellCompletionWithDesc(&powerShell))
	f["completions/canwarden.bash"], f["completions/_canwarden"] = bash.Bytes(), zsh.Bytes()
	f["completions/canwarden.fish"], f["completions/canwarden.ps1"] = fish.Bytes(), powerShell.Bytes()
	return err
}

// addNotices gathers the licences of all that is linked in, which ask to go along with a binary.
func (f files) addNotices(target []string) error {
	const folderAndName = `{{with .Module}}{{if not .Main}}{{.Dir}}|{{.Path}} {{.Version}}{{end}}{{else}}{{.Root}}|Go{{end}}`
	listed, err := output(target, "go", "list", "-deps", "-f", folderAndName, program)
	if err != nil {
		return err
	}
	folders := map[string]string{"uPlot": "internal/report/page/third_party/uplot"}
	for line := range strings.SplitSeq(listed, "\n") {
		if folder, name, ok := strings.Cut(line, "|"); ok {
			folders[name] = folder
		}
	}
	var notices []byte
	for _, name := range slices.Sorted(maps.Keys(folders)) {
		text, err := licences(folders[name])
		if err != nil {
			return fmt.Errorf("%s: %w", name, err)
		}
		notices = fmt.Appendf(notices, "==== %s ====\n\n%s", name, text)
	}
	f["THIRD-PARTY-NOTICES"] = notices
	return nil
}

func licences(folder string) (all []byte, err error) {
	entries, err := os.ReadDir(folder)
	for _, entry := range entries {
		name := strings.ToUpper(entry.Name())
		if entry.IsDir() || !slices.ContainsFunc([]string{"LICEN", "UNLICEN", "COPYING", "NOTICE"}, func(start string) bool { return strings.HasPrefix(name, start) }) {
			continue
		}
		text, err := os.ReadFile(filepath.Join(folder, entry.Name()))
		if err != nil {
			return nil, err
		}
		all = append(append(all, text...), '\n')
	}
	if err == nil && all == nil {
		err = fmt.Errorf("there is no licence in %s", folder)
	}
	return all, err
}
