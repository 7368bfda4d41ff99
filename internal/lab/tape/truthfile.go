package tape

import (
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"hash/crc32"
	"io"
	"io/fs"
	"os"
	"slices"
	"strings"

	"github.com/canwarden/canwarden/internal/atomicfile"
	"github.com/canwarden/canwarden/internal/incident"
	"github.com/canwarden/canwarden/internal/textfile"
	"github.com/canwarden/canwarden/internal/words"
)

const (
	// TruthSuffix extends a log's name to that of the file of its attacks. Labels
	// cannot stand in for it: a suppressed frame is not there to be labelled.
	TruthSuffix  = ".attacks.json"
	truthVersion = 1
	maxTruthSize = 64 << 20
)

// truthFile needs only Attacks when a person writes it.
type truthFile struct {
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
}

func (t *Tape) writeTruth(logPath string) (*atomicfile.File, error) {
	var forged []int
	for i, e := range t.entries {
		if e.forged {
			forged = append(forged, i)
		}
	}
	text, err := json.Marshal(truthFile{truthVersion, t.Attacks, t.Len(), new(t.digest()), new(incident.Time(t.start)), t.buses, append([]int{}, forged...)})
	if err != nil {
		return nil, err
	}
	file, err := atomicfile.Create(logPath + TruthSuffix)
	if err != nil {
		return nil, err
	}
	// An attack a line. A quote inside a string is escaped, so these match only structure.
	lines := strings.NewReplacer(`{"kind":`, "\n  {\"kind\":", `}],"frames":`, "}\n],\"frames\":")
	if _, err := lines.WriteString(file, string(text)+"\n"); err != nil {
		file.Discard()
		return nil, fmt.Errorf("cannot write %s: %w", logPath+TruthSuffix, err)
	}
	return file, nil
}

// readTruth takes the attacks from the file beside the log, if there is one.
func (t *Tape) readTruth(logPath string) (found bool, err error) {
	path := logPath + TruthSuffix
	file, err := os.Open(path)
	if errors.Is(err, fs.ErrNotExist) || !HasTruthFile(logPath) {
		return false, nil
	} else if err != nil {
		return false, err
	}
	defer file.Close()
	data, err := io.ReadAll(io.LimitReader(file, maxTruthSize+1))
	if err != nil {
		return false, err
	}
	if err := t.applyTruth(data); err != nil {
		return false, fmt.Errorf("%s: %w", path, err)
	}
	return true, nil
}

func (t *Tape) applyTruth(data []byte) error {
	if len(data) > maxTruthSize {
		return fmt.Errorf("larger than %d MB", maxTruthSize>>20)
	}
	var truth truthFile
	text := textfile.Decode(data)
	if err := json.Unmarshal([]byte(text), &truth); err != nil {
		if syntax, ok := errors.AsType[*json.SyntaxError](err); ok {
			err = fmt.Errorf("line %d: %w", 1+strings.Count(text[:syntax.Offset], "\n"), err)
		}
		return fmt.Errorf("not a list of attacks: %w", err)
	}
	if err := truth.check(t); err != nil {
		return err
	}
	for _, a := range truth.Attacks {
		if truth.First != nil {
			shift := incident.Time(t.start) - *truth.First
			a.Start, a.End = a.Start+shift, a.End+shift
		}
		if i := slices.Index(truth.Buses, a.Bus); i >= 0 && len(truth.Buses) == len(t.buses) {
			a.Bus = t.buses[i]
		}
		if a.Kind = cmp.Or(a.Kind, unnamed); a.End < a.Start || int64(a.End) < t.start || int64(a.Start) > t.end {
			return fmt.Errorf("attack %d is not within the log; start and end are seconds on the log's clock", len(t.Attacks)+1)
		}
		if a.Bus != "" && !slices.Contains(t.buses, a.Bus) {
			return fmt.Errorf("attack %d is on bus %q, which the log does not have", len(t.Attacks)+1, a.Bus)
		}
		t.Attacks = append(t.Attacks, a)
	}
	t.AddAttacks()
	for _, i := range truth.Forged {
		t.entries[i].forged = true
	}
	return nil
}

func (f *truthFile) check(t *Tape) error {
	switch {
	case f.Version > truthVersion:
		return errors.New("written by a newer canwarden; upgrade this one")
	case f.Attacks == nil:
		return errors.New(`it has no list of "attacks"`)
	case f.Frames != 0 && f.Frames != t.Len():
		return fmt.Errorf("it describes a log of %s, and this one has %s; inject again, or delete it", words.Count(f.Frames, "frame"), words.Int(t.Len()))
	case f.Digest != nil && *f.Digest != t.digest():
		return errors.New("it describes a log with other payloads; inject again, or delete it")
	case slices.ContainsFunc(f.Forged, func(i int) bool { return i < 0 || i >= t.Len() }):
		return errors.New("it lists a forged frame that the log does not have")
	}
	return nil
}

// digest is a checksum of the data frames' payloads, which every format keeps as they are.
func (t *Tape) digest() (sum uint32) {
	for _, f := range t.All() {
		if f.IsData() {
			sum = crc32.Update(sum, crc32.IEEETable, f.Payload())
		}
	}
	return sum
}
