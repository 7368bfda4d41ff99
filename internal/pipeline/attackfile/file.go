package attackfile

import (
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"os"
	"slices"
	"strings"

	"github.com/canwarden/canwarden/internal/pipeline/incident"
	"github.com/canwarden/canwarden/internal/support/atomicfile"
	"github.com/canwarden/canwarden/internal/support/jsonlimit"
	"github.com/canwarden/canwarden/internal/support/textfile"
	"github.com/canwarden/canwarden/internal/support/words"
	"github.com/canwarden/canwarden/internal/vehicle/trainset"
)

const (
	// Suffix extends a log's name to that of its file of attacks.
	Suffix = ".attacks.json"
	// maxForged frames fit in a file of maxSize, however long the log is.
	maxForged = 3_000_000
	// maxIDs lets each of the most attacks be on a sender of a hundred messages.
	maxIDs  = 100 * MaxAttacks
	maxSize = 32 << 20
	version = 1
)

// File is a file of attacks. One that a person writes needs only Attacks.
type File struct {
	Version int      `json:"version"`
	Attacks []Attack `json:"attacks"`
	// Frames and Digest tie the file to its log. First and Buses carry it over to a format
	// that counts time from zero, or numbers its buses.
	Frames int            `json:"frames"`
	Digest *uint32        `json:"digest"`
	First  *incident.Time `json:"first"`
	Buses  []string       `json:"buses"`
	// Forged has the places of the forged frames, counted from 0.
	Forged []int `json:"forged"`

	path string
}

// Possible reports whether a log at path can have a file beside it, which a
// device or a pipe cannot.
func Possible(logPath string) bool {
	info, err := os.Stat(logPath)
	return logPath != "-" && !strings.HasPrefix(logPath, "/dev/") && (err != nil || info.Mode().IsRegular())
}

// Create writes the file beside a log, for the caller to commit or discard.
func Create(logPath string, log *Log, attacks []Attack, forged []int) (*atomicfile.File, error) {
	path := logPath + Suffix
	text, err := json.Marshal(File{version, attacks, log.frames, &log.digest, new(incident.Time(log.first)), log.buses, append([]int{}, forged...), path})
	if err != nil {
		return nil, err
	}
	// Put each attack on a line of its own. Quotes in strings are escaped, so these patterns never match inside one.
	lines := strings.NewReplacer(`{"kind":`, "\n  {\"kind\":", `}],"frames":`, "}\n],\"frames\":").Replace(string(text)) + "\n"
	if len(attacks) > MaxAttacks || len(forged) > maxForged || len(lines) > maxSize {
		return nil, fmt.Errorf("%s would list more than %s attacks or %s forged frames; attack a shorter part of the log",
			path, words.Int(MaxAttacks), words.Int(maxForged))
	}
	file, err := atomicfile.Create(path)
	if err != nil {
		return nil, err
	}
	if _, err := io.WriteString(file, lines); err != nil {
		file.Discard()
		return nil, fmt.Errorf("cannot write %s: %w", path, err)
	}
	return file, nil
}

// Read returns the file beside a log, or nil if it has none.
func Read(logPath string) (*File, error) {
	path := logPath + Suffix
	// Stat also fails for a name that the suffix makes too long.
	if info, err := os.Stat(path); err != nil || !info.Mode().IsRegular() || !Possible(logPath) {
		return nil, nil
	}
	data, err := textfile.ReadWhole(path, maxSize)
	if err != nil {
		return nil, err
	}
	f, err := parse(data)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", path, err)
	}
	f.path = path
	return f, nil
}

// entry is an attack as it was written, in which a time that is missing shows.
type entry struct {
	Attack
	Start *incident.Time `json:"start"`
	End   *incident.Time `json:"end"`
}

const example = `write it as {"attacks": [{"kind": "spoofing", "id": "0D4", "start": 12.0, "end": 15.5}]}`

func parse(data []byte) (*File, error) {
	if len(data) > maxSize {
		return nil, fmt.Errorf("larger than the %d MB that a file of attacks may have", maxSize>>20)
	}
	var written struct {
		File
		Attacks []entry `json:"attacks"`
	}
	text := textfile.Decode(data)
	err := jsonlimit.Unmarshal([]byte(text), &written, jsonlimit.Lists{"attacks": MaxAttacks, "forged": maxForged, "buses": MaxBuses, "other_ids": maxIDs, "decoy_ids": maxIDs})
	f := &written.File
	switch {
	case f.Version > version:
		return nil, errors.New("written by a newer canwarden; upgrade this one")
	case err != nil:
		return nil, explain(err, text)
	case written.Attacks == nil:
		return nil, errors.New(`it has no list of "attacks"; ` + example)
	case f.First != nil && !valid(*f.First):
		return nil, errors.New(`"first" is centuries away`)
	}
	f.Attacks = make([]Attack, len(written.Attacks))
	for k, e := range written.Attacks {
		switch {
		case e.Start == nil || e.End == nil:
			return nil, fmt.Errorf(`attack %d lacks its "start" or its "end"; %s`, k+1, example)
		case *e.End < *e.Start:
			return nil, fmt.Errorf("attack %d ends before it starts", k+1)
		case !valid(*e.Start) || !valid(*e.End):
			return nil, fmt.Errorf("attack %d is centuries away; start and end are seconds on the log's clock", k+1)
		}
		a := &f.Attacks[k]
		*a = e.Attack
		a.Kind, a.Start, a.End = cmp.Or(a.Kind, Unnamed), *e.Start, *e.End
	}
	return f, nil
}

func valid(t incident.Time) bool { return trainset.ValidTime(int64(t)) }

// explain gives a decoder's error its line, and leaves out the names of Go's types.
func explain(err error, text string) error {
	if syntax, ok := errors.AsType[*json.SyntaxError](err); ok {
		return fmt.Errorf("line %d: not JSON: %w", 1+strings.Count(text[:syntax.Offset], "\n"), err)
	}
	if wrong, ok := errors.AsType[*json.UnmarshalTypeError](err); ok {
		key := cmp.Or(wrong.Field[strings.LastIndexByte(wrong.Field, '.')+1:], "the whole file")
		return fmt.Errorf("%s cannot be this %s; %s", key, wrong.Value, example)
	}
	return err
}

// shifted returns the attacks on the clock of a log whose first frame has that time.
func (f *File) shifted(first int64) []Attack {
	attacks := slices.Clone(f.Attacks)
	for k := 0; k < len(attacks) && f.First != nil; k++ {
		shift := incident.Time(first) - *f.First
		attacks[k].Start += shift
		attacks[k].End += shift
	}
	return attacks
}

// Timeline returns the attacks' times in a log of which only the first frame has
// been read. They hold only if [File.Match] then accepts the log.
func (f *File) Timeline(first int64) Timeline {
	attacks := f.shifted(first)
	Sort(attacks)
	return NewTimeline(attacks)
}

// Match returns the attacks in order, with the log's times and names of buses,
// or an error if the file is about another log.
func (f *File) Match(log *Log) ([]Attack, error) {
	attacks, err := f.match(log)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", f.path, err)
	}
	Sort(attacks)
	return attacks, nil
}

func (f *File) match(log *Log) ([]Attack, error) {
	switch {
	case f.Frames != 0 && f.Frames != log.frames:
		return nil, fmt.Errorf("it describes a log of %s, and this one has %s; inject again, or delete it", words.Count(f.Frames, "frame"), words.Int(log.frames))
	case f.Digest != nil && *f.Digest != log.digest:
		return nil, errors.New("it describes a log with other payloads; inject again, or delete it")
	case slices.ContainsFunc(f.Forged, func(i int) bool { return i < 0 || i >= log.frames }):
		return nil, errors.New("it lists a forged frame that the log does not have; frames count from 0")
	}
	attacks := f.shifted(log.first)
	for k := range attacks {
		a := &attacks[k]
		if i := slices.Index(f.Buses, a.Bus); i >= 0 && len(f.Buses) == len(log.buses) {
			a.Bus = log.buses[i]
		}
		if int64(a.End) < log.earliest || int64(a.Start) > log.latest || a.End < a.Start {
			return nil, fmt.Errorf("attack %d is not within the log; start and end are seconds on the log's clock, which runs from %.3f to %.3f",
				k+1, float64(log.earliest)/1e9, float64(log.latest)/1e9)
		}
		if a.Bus != "" && !slices.Contains(log.buses, a.Bus) {
			return nil, fmt.Errorf("attack %d is on bus %.40q, and the log has only %s", k+1, a.Bus, words.List(log.buses, 8))
		}
	}
	return attacks, nil
}
