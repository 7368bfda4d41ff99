// Package sidecar labels the frames of the data sets that keep their ground
// truth in a file beside the log: ROAD and CrySyS.
package sidecar

import (
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/canwarden/canwarden/can"
	"github.com/canwarden/canwarden/internal/source/format"
	"github.com/canwarden/canwarden/internal/source/format/archive"
	"github.com/canwarden/canwarden/internal/source/format/scan"
	"github.com/canwarden/canwarden/internal/support/textfile"
)

// maxMetadata is hundreds of times what either data set writes.
const maxMetadata = 8 << 20

// Interval is a stretch of attack on IDs, or on any ID if there are none. Both ends are inside.
type Interval struct {
	Name       string
	Start, End int64
	IDs        []can.ID
}

// Labels is the ground truth of one log.
type Labels struct {
	intervals []Interval
	// relative is set until intervals that count from the first frame have been moved to its time.
	relative bool
	// injected tells the attacker's frames from the vehicle's within an interval, if it can be told.
	injected func(*can.Frame) bool
}

// Find returns the labels of the log at path, or nil if nothing beside it has any.
func Find(path string) (*Labels, error) {
	folder, name := filepath.Split(strings.TrimSuffix(path, filepath.Ext(path)))
	labels, err := findROAD(folder, name)
	if labels != nil || err != nil {
		return labels, err
	}
	return findCrySyS(folder, name)
}

// Intervals returns the attacks on the clock of the frames, once Apply has seen one.
func (l *Labels) Intervals() []Interval { return l.intervals }

// Apply labels a frame. A label in the log itself stands, and only gains a name.
func (l *Labels) Apply(r *format.Record) {
	label, name := format.Normal, ""
	for i := range l.intervals {
		attack := &l.intervals[i]
		if l.relative {
			attack.Start, attack.End = attack.Start+r.Time, attack.End+r.Time
		}
		if r.Time >= attack.Start && r.Time <= attack.End && (len(attack.IDs) == 0 || slices.Contains(attack.IDs, r.ID)) {
			if name = attack.Name; l.injected == nil || l.injected(&r.Frame) {
				label = format.Attack
			}
		}
	}
	if l.relative = false; r.Label == format.Unlabelled {
		r.Label = label
	}
	if r.Label == format.Attack && r.Attack == "" {
		r.Attack = name
	}
}

// readText returns "" for a file that does not exist.
func readText(path string) (string, error) {
	if info, err := os.Stat(path); err == nil && (!info.Mode().IsRegular() || info.Size() > maxMetadata) {
		return "", nil
	}
	file, err := archive.Open(path)
	if errors.Is(err, fs.ErrNotExist) {
		return "", nil
	} else if err != nil {
		return "", err
	}
	defer file.Close()
	data, err := io.ReadAll(io.LimitReader(file, maxMetadata))
	return textfile.Decode(data), err
}

// seconds is a time in JSON, as nanoseconds rounded to the microsecond of a log.
type seconds int64

func (s *seconds) UnmarshalJSON(text []byte) error {
	ns, ok := scan.Time(text, 1e9)
	if *s = seconds((ns + 500) / 1000 * 1000); !ok {
		return fmt.Errorf("%.40s is not a time", text)
	}
	return nil
}

func decode[T any](path, text string) (value T, err error) {
	if err = json.Unmarshal([]byte(text), &value); err != nil {
		err = fmt.Errorf("%s: %w", path, err)
	}
	return value, err
}
