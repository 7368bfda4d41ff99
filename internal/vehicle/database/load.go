package database

import (
	"bytes"
	"fmt"
	"os"
	"regexp"
	"slices"
	"strings"

	"github.com/canwarden/canwarden/internal/support/textfile"
	"github.com/canwarden/canwarden/internal/vehicle/database/arxml"
	"github.com/canwarden/canwarden/internal/vehicle/database/draft"
	"github.com/canwarden/canwarden/internal/vehicle/database/kcd"
	"github.com/canwarden/canwarden/internal/vehicle/database/sym"
	"github.com/canwarden/canwarden/internal/vehicle/signal/dbc"
)

const (
	// maxXML is the largest ARXML, in bytes. Most of such a file is about other things than CAN.
	maxXML = 256 << 20
	// headSize is how much of a file must show its format.
	headSize = 16 << 10
)

// Source is a file, and the bus that it describes.
type Source struct {
	// Bus is empty for a file that describes every bus.
	Bus  string
	Path string
	// Network picks one of a file's networks, and is empty for all.
	Network string
}

// ParseSource reads [BUS=]FILE[#NETWORK]. The name of a file that exists is taken whole, whatever is in it.
func ParseSource(text string) Source {
	exists := func(path string) bool {
		_, err := os.Stat(path)
		return err == nil
	}
	source := Source{Path: text}
	if bus, path, tied := strings.Cut(text, "="); tied && !exists(text) {
		source = Source{Bus: bus, Path: path}
	}
	if at := strings.LastIndexByte(source.Path, '#'); at > 0 && !exists(source.Path) && exists(source.Path[:at]) {
		source.Path, source.Network = source.Path[:at], source.Path[at+1:]
	}
	return source
}

// formats is the table of the formats other than DBC, which has no mark of its own.
var formats = []struct {
	mark    *regexp.Regexp
	maxSize int
	parse   func(name string, data []byte, warn func(string)) ([]draft.Network, error)
}{
	{regexp.MustCompile(`^\s*<(?s:.*<)?(\w+:)?AUTOSAR[\s>]`), maxXML, arxml.Parse},
	{regexp.MustCompile(`^\s*<(?s:.*<)?(\w+:)?NetworkDefinition[\s>]`), dbc.MaxSize, kcd.Parse},
	{regexp.MustCompile(`(?im)^\s*(FormatVersion\s*=|\{(SEND|RECEIVE|SENDRECEIVE)\})`), dbc.MaxSize, sym.Parse},
}

// parse reads a file in the format that its content shows.
func parse(name string, data []byte, warn func(string)) ([]draft.Network, error) {
	head := textfile.Decode(data[:min(len(data), headSize)])
	tooLarge := fmt.Errorf("%s: larger than the %d MB that such a file may have; check its name", name, dbc.MaxSize>>20)
	for _, f := range formats {
		switch {
		case !f.mark.MatchString(head):
		case len(data) > f.maxSize:
			return nil, tooLarge
		default:
			return f.parse(name, data, warn)
		}
	}
	switch {
	case len(data) > dbc.MaxSize:
		return nil, tooLarge
	case bytes.HasPrefix(data, []byte("PK\x03\x04")):
		return nil, fmt.Errorf("%s: this is a model or a zip archive, and no database", name)
	case strings.HasPrefix(strings.TrimSpace(head), "<"):
		return nil, fmt.Errorf("%s: this XML is neither ARXML nor KCD; canmatrix's 'canconvert' makes a DBC of other formats", name)
	}
	db, err := dbc.Parse(name, data, warn)
	if err != nil {
		return nil, err
	}
	return []draft.Network{{Messages: db.Messages}}, nil
}

// read returns the source's networks.
func (s Source) read(warn func(string)) ([]draft.Network, error) {
	data, err := textfile.ReadWhole(s.Path, maxXML)
	if err != nil {
		return nil, err
	}
	networks, err := parse(s.Path, data, warn)
	if err != nil {
		return nil, err
	}
	var names []string
	for _, network := range networks {
		names = append(names, network.Name)
	}
	switch at := slices.Index(names, s.Network); {
	case s.Network == "" && len(networks) > 1:
		warn(fmt.Sprintf("%s has the networks %.40q, and all are used together; %s#%.40s picks one", s.Path, names, s.Path, names[0]))
	case s.Network == "":
	case at < 0:
		return nil, fmt.Errorf("%s has no network %q; it has %.40q", s.Path, s.Network, names)
	default:
		networks = networks[at : at+1]
	}
	for _, network := range networks {
		if markJ1939(network.Messages) {
			warn(s.Path + ": its IDs are those of J1939, so frames match by parameter group, though the file does not say so")
		}
	}
	return networks, nil
}
