package sidecar

import (
	"fmt"
	"path/filepath"
	"regexp"
	"slices"
	"strings"

	"github.com/canwarden/canwarden/can"
	"github.com/canwarden/canwarden/internal/source/format"
	"github.com/canwarden/canwarden/internal/source/format/candump"
)

// InjectedSuffix ends the name of the log in which CrySyS repeats the injected frames alone.
const InjectedSuffix = "-inj-messages.log"

// crysysTrace is the JSON file of a CrySyS log. Its markers come in pairs, a start and an end.
type crysysTrace struct {
	Label   string `json:"label"`
	Markers []struct {
		ID   string  `json:"packet_ID"`
		Time seconds `json:"time"`
	} `json:"markers"`
}

var (
	crysysAttack = regexp.MustCompile(`malicious-(.*?msg-(?:inj|mod))`)
	crysysTarget = regexp.MustCompile(`0x[[:xdigit:]]+`)
)

func findCrySyS(folder, name string) (*Labels, error) {
	path := filepath.Join(folder, name+".json")
	text, _ := readText(path) // most files of that name are something else
	if !strings.Contains(text, `"markers"`) || !strings.Contains(text, `"label"`) {
		return nil, nil
	}
	trace, err := decode[crysysTrace](path, text)
	if err != nil || trace.Label != "benign" && len(trace.Markers) < 2 {
		return nil, err
	}
	labels := &Labels{injected: injectedFrames(filepath.Join(folder, name+InjectedSuffix))}
	for i := 1; i < len(trace.Markers); i += 2 {
		start, end := trace.Markers[i-1], trace.Markers[i]
		attack := Interval{Name: trace.Label, Start: int64(start.Time), End: int64(end.Time)}
		if match := crysysAttack.FindStringSubmatch(name); match != nil {
			attack.Name = match[1]
		}
		// Of a double attack, only the file's name has both targets.
		for _, target := range crysysTarget.FindAllString(start.ID+" "+name, -1) {
			id, err := can.ParseID(target)
			if err != nil {
				return nil, fmt.Errorf("%s: %w", path, err)
			}
			if !slices.Contains(attack.IDs, id) {
				attack.IDs = append(attack.IDs, id)
			}
		}
		labels.intervals = append(labels.intervals, attack)
	}
	return labels, nil
}

// injectedFrames returns nil if there is no list of them.
func injectedFrames(path string) func(*can.Frame) bool {
	type key struct {
		time int64
		id   can.ID
		data [format.ClassicLen]byte
	}
	keyOf := func(f *can.Frame) key { return key{f.Time, f.ID, [format.ClassicLen]byte(f.Data[:])} }
	text, _ := readText(path)
	parser, _ := candump.Log.NewParser(format.Head{}, format.Options{})
	listed := map[key]bool{}
	var r format.Record
	for line := range strings.SplitSeq(text, "\n") {
		if line != "" && parser.Parse([]byte(line), &r) == nil {
			listed[keyOf(&r.Frame)] = true
		}
	}
	if len(listed) == 0 {
		return nil
	}
	return func(f *can.Frame) bool { return listed[keyOf(f)] }
}
