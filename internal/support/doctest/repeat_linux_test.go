//go:build !nofleet && !nohub

package doctest

import (
	"bytes"
	"fmt"
	"io"
	"io/fs"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"syscall"
)

// firstRun is what a command did on the first page that ran it.
type firstRun struct {
	once   sync.Once
	run    *run
	err    error
	stdout bytes.Buffer
	// made has the files that it wrote, by their names in the folder. They are links in a folder that outlives the page.
	made map[string]string
}

// repeatable reports whether a call is slow, and depends only on its words and the files that they name.
func repeatable(c *call) bool {
	return slices.Contains([]string{"demo", "learn", "eval"}, c.path) && !c.has("live") && !slices.Contains(c.args, "-")
}

// runOnce starts a repeatable call only on the first page that has it with the
// same input. Later pages get its output and its files.
func (s *session) runOnce(c *call, stdout io.Writer, start func(stdout io.Writer) (*run, error)) (*run, error) {
	if !repeatable(c) {
		return start(stdout)
	}
	before := s.files()
	entry, _ := s.firstRuns.LoadOrStore(inputKey(c, before), &firstRun{made: map[string]string{}})
	first, ranHere := entry.(*firstRun), false
	first.once.Do(func() {
		ranHere = true
		first.run, first.err = start(&first.stdout)
		kept := must(os.MkdirTemp(s.kept, ""))
		for name, version := range s.files() {
			if version != before[name] {
				first.made[name] = filepath.Join(kept, name)
				link(filepath.Join(s.folder, name), first.made[name])
			}
		}
	})
	if !ranHere {
		for name, path := range first.made {
			link(path, filepath.Join(s.folder, name))
		}
	}
	_, _ = stdout.Write(first.stdout.Bytes()) // the reader's status tells
	return first.run, first.err
}

// inputKey has a call's words, and the version of each file whose name begins
// with one of them. That takes in a folder's logs, and a log's list of attacks.
func inputKey(c *call, files map[string]string) string {
	key, words := c.words(), slices.Clone(c.args)
	for _, o := range c.options {
		// A value may be NAME=PATH.
		words = append(words, o.value, o.value[strings.LastIndex(o.value, "=")+1:])
	}
	for _, name := range slices.Sorted(maps.Keys(files)) {
		if slices.ContainsFunc(words, func(word string) bool { return word == "." || strings.HasPrefix(name, filepath.Clean(word)) }) {
			key = append(key, name, files[name])
		}
	}
	return strings.Join(key, "\x00")
}

// files returns the version of each file in the folder, but for hidden ones,
// where the page's hub writes. Links to one file have the same version.
func (s *session) files() map[string]string {
	versions := map[string]string{}
	_ = fs.WalkDir(os.DirFS(s.folder), ".", func(name string, entry fs.DirEntry, err error) error {
		if err != nil {
			return err
		}
		if name != "." && name[0] == '.' && entry.IsDir() {
			return fs.SkipDir
		}
		if info, err := entry.Info(); err == nil && info.Mode().IsRegular() {
			versions[name] = fmt.Sprint(info.Sys().(*syscall.Stat_t).Ino, info.ModTime().UnixNano(), info.Size())
		}
		return nil
	})
	return versions
}

func link(from, to string) {
	_ = os.MkdirAll(filepath.Dir(to), 0o755) // Link tells
	_ = os.Remove(to)
	if err := os.Link(from, to); err != nil {
		panic(err)
	}
}
