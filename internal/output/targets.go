package output

import (
	"errors"
	"fmt"
	"maps"
	"regexp"
	"slices"
	"strings"
	"unicode"

	"github.com/canwarden/canwarden/internal/support/textfile"
)

// Targets are the places that incidents go to, as a user writes them. Each may
// begin with a format and a colon.
type Targets struct {
	Files, Syslogs, Webhooks []string
	// TokenFile, unless empty, has the token for all webhooks.
	TokenFile string
	// AuthoritiesFile, unless empty, replaces the system's authorities.
	AuthoritiesFile string
	// CertificateFile, unless empty, is shown to receivers that ask. KeyFile is empty if the key is in there too.
	CertificateFile, KeyFile string
}

// Open gives add a writer for each target. Its name holds no secret, and is the
// same in every run: metrics are labelled with it, and a hub keeps its place by it.
func (t *Targets) Open(options Options, add func(name string, w Writer)) error {
	token, err := readToken(t.TokenFile)
	if err != nil {
		return err
	}
	secure, err := t.tlsConfig()
	if err != nil {
		return err
	}
	for _, target := range t.Files {
		format, file, err := openFile(target)
		if err != nil {
			return err
		}
		add(file.Path, format.Writer(file, options))
	}
	for _, target := range t.Syslogs {
		format, address := cutFormat(target)
		if format.card {
			return errCardElsewhere
		}
		sender, err := newSyslog(address, format.Encoder(options), secure)
		if err != nil {
			return err
		}
		add("syslog "+address, sender)
	}
	for _, target := range t.Webhooks {
		format, address := cutFormat(target)
		hook, err := newWebhook(address, token, format.Encoder(options), secure)
		if err != nil {
			return err
		}
		add("webhook "+hook.url.Host, hook) // the rest of a URL is often a secret
	}
	return nil
}

var errCardElsewhere = errors.New("teams: is a format for --webhook only")

// cutFormat splits a target such as "eve:/var/log/eve.json". Without a format's name in front, it is JSON.
func cutFormat(target string) (format Format, rest string) {
	name, rest, cut := strings.Cut(target, ":")
	if format, known := Formats()[strings.ToLower(name)]; known && cut {
		return format, rest
	}
	if cut && strings.EqualFold(name, "teams") {
		format = LiveText
		format.card = true
		return format, rest
	}
	return JSON, target
}

// formatLike is longer than a drive's letter. Taking it for a part of a file's
// name would hide a typo, and leave no room for further formats.
var formatLike = regexp.MustCompile(`^[A-Za-z]{2,}:`)

func openFile(target string) (Format, LogFile, error) {
	format, path := cutFormat(target)
	file := LogFile{Path: path}
	switch {
	case format.card:
		return format, file, errCardElsewhere
	case path == target && formatLike.MatchString(path):
		name, _, _ := strings.Cut(path, ":")
		return format, file, fmt.Errorf("%s: there is no format %q; choose one of %s", target, name, strings.Join(slices.Sorted(maps.Keys(Formats())), ", "))
	case path == "" || path == "-":
		return format, file, fmt.Errorf("%q names no file for incidents; standard output gets them anyway, as --format says", target)
	}
	return format, file, file.check()
}

func readToken(path string) (string, error) {
	if path == "" {
		return "", nil
	}
	text, err := textfile.ReadSettings(path)
	text = strings.TrimSpace(text)
	if err == nil && (text == "" || strings.ContainsFunc(text, unicode.IsControl)) {
		err = errors.New(path + " must hold the webhooks' token, on one line")
	}
	return text, err
}
