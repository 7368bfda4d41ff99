// Release builds all that a release consists of, with Go alone: an archive for
// each platform, a Debian package for each Linux one, and their checksums.
//
//	go run ./deploy/release [-version 1.2.0] [-o dist] [PLATFORM...]
//
// Run it at the top of the checkout. The same commit, version and Go give the same bytes.
package main

import (
	"crypto/sha256"
	"flag"
	"fmt"
	"io"
	"log"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/canwarden/canwarden/internal/support/atomicfile"
)

const nfpm = "github.com/goreleaser/nfpm/v2/cmd/nfpm@v2.48.0"

// platform is named as in its archive. debian is empty where there is no package.
type platform struct{ name, os, arch, debian string }

var platforms = []platform{
	{"linux_amd64", "linux", "amd64", "amd64"},
	{"linux_arm64", "linux", "arm64", "arm64"},
	{"linux_armv7", "linux", "arm", "armhf"},
	{"macos_amd64", "darwin", "amd64", ""},
	{"macos_arm64", "darwin", "arm64", ""},
	{"windows_amd64", "windows", "amd64", ""},
}

type release struct {
	version, folder string
	date            time.Time
	// sums has a line for each file made so far.
	sums []string
}

var semanticVersion = regexp.MustCompile(`^\d+\.\d+\.\d+(-[0-9A-Za-z.-]+)?$`)

func main() {
	var r release
	flag.StringVar(&r.version, "version", "", "the `version` (default: from the latest tag)")
	flag.StringVar(&r.folder, "o", "dist", "the `folder` to write to")
	flag.Parse()
	log.SetFlags(0)
	if err := r.run(flag.Args()); err != nil {
		log.Fatal(err)
	}
}

func (r *release) run(names []string) error {
	chosen, err := choose(names)
	if err != nil {
		return err
	}
	if err := r.prepare(); err != nil {
		return err
	}
	for _, p := range chosen {
		if err := r.build(p); err != nil {
			return fmt.Errorf("%s: %w", p.name, err)
		}
	}
	return os.WriteFile(filepath.Join(r.folder, "SHA256SUMS"), []byte(strings.Join(r.sums, "")), 0o644)
}

func choose(names []string) (chosen []platform, err error) {
	var known []string
	for _, p := range platforms {
		known = append(known, p.name)
		if len(names) == 0 || slices.Contains(names, p.name) {
			chosen = append(chosen, p)
		}
	}
	for _, name := range names {
		if !slices.Contains(known, name) {
			return nil, fmt.Errorf("there is no platform %q; choose from %s", name, strings.Join(known, ", "))
		}
	}
	return chosen, nil
}

// prepare settles the version and the date, also in a copy without git's history.
func (r *release) prepare() error {
	if _, err := os.Stat(packageConfig); err != nil {
		return fmt.Errorf("%w; run this at the top of the checkout", err)
	}
	if r.version == "" {
		r.version, _ = output(nil, "git", "describe", "--tags", "--match", "v[0-9]*")
		if r.version == "" {
			r.version = "0.0.0-devel"
		}
	}
	r.version = strings.TrimPrefix(r.version, "v")
	if !semanticVersion.MatchString(r.version) {
		return fmt.Errorf("%q is no version; write it as 1.2.0 or 1.2.0-rc.1", r.version)
	}
	r.date = time.Now()
	committed, _ := output(nil, "git", "log", "-1", "--format=%ct")
	if seconds, err := strconv.ParseInt(committed, 10, 64); err == nil {
		r.date = time.Unix(seconds, 0)
	}
	r.date = r.date.UTC()
	return os.MkdirAll(r.folder, 0o755)
}

func (r *release) build(p platform) error {
	tree, err := os.MkdirTemp("", "canwarden-release")
	if err != nil {
		return err
	}
	defer os.RemoveAll(tree)
	if err := r.fill(tree, p); err != nil {
		return err
	}
	name, suffix, pack := "canwarden_"+r.version+"_"+p.name, ".tar.gz", packTar
	if p.os == "windows" {
		suffix, pack = ".zip", packZip
	}
	archive := filepath.Join(r.folder, name+suffix)
	if err := atomicfile.Write(archive, func(out io.Writer) error { return pack(out, tree, name, r.date) }); err != nil {
		return err
	}
	if err := r.note(archive); err != nil || p.debian == "" {
		return err
	}
	deb := filepath.Join(r.folder, "canwarden_"+r.version+"_"+p.debian+".deb")
	if err := r.packDebian(deb, tree, p); err != nil {
		return err
	}
	return r.note(deb)
}

const packageConfig = "deploy/release/debian/nfpm.yaml"

func (r *release) packDebian(path, tree string, p platform) error {
	_, err := output([]string{"TREE=" + tree, "ARCH=" + p.debian, "VERSION=" + r.version, fmt.Sprint("SOURCE_DATE_EPOCH=", r.date.Unix())},
		"go", "run", "-trimpath", nfpm, "package", "--config", packageConfig, "--packager", "deb", "--target", path)
	return err
}

func (r *release) note(path string) error {
	data, err := os.ReadFile(path)
	if err == nil {
		r.sums = append(r.sums, fmt.Sprintf("%x  %s\n", sha256.Sum256(data), filepath.Base(path)))
		log.Printf("wrote %s (%.1f MB)", path, float64(len(data))/1e6)
	}
	return err
}

func output(environment []string, program string, args ...string) (string, error) {
	var complaint strings.Builder
	command := exec.Command(program, args...)
	command.Env, command.Stderr = slices.Concat(os.Environ(), []string{"CGO_ENABLED=0"}, environment), &complaint
	text, err := command.Output()
	if err != nil {
		return "", fmt.Errorf("%s %s: %w\n%s", program, args[0], err, &complaint)
	}
	return strings.TrimSpace(string(text)), nil
}
