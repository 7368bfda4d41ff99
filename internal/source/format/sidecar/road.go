package sidecar

import (
	"fmt"
	"path/filepath"
	"regexp"
	"strings"

	"github.com/canwarden/canwarden/can"
)

// roadCapture is an entry of ROAD's capture_metadata.json. Ambient captures,
// and attacks that injected nothing while recorded, have no interval.
type roadCapture struct {
	// ID is "XXX" for any, and each X in Data stands for any hex digit.
	ID       string    `json:"injection_id"`
	Data     string    `json:"injection_data_str"`
	Interval []seconds `json:"injection_interval"`
}

var roadInstance = regexp.MustCompile(`_attack(_\d+)?`)

func findROAD(folder, name string) (*Labels, error) {
	path := filepath.Join(folder, "capture_metadata.json")
	text, err := readText(path)
	if text == "" {
		return nil, err
	}
	captures, err := decode[map[string]*roadCapture](path, text)
	capture := captures[name]
	if capture == nil || err != nil {
		return nil, err
	}
	if len(capture.Interval) != 2 {
		return &Labels{}, nil
	}
	attack := Interval{Name: roadInstance.ReplaceAllString(name, ""), Start: int64(capture.Interval[0]), End: int64(capture.Interval[1])}
	if strings.Trim(capture.ID, "Xx") != "" {
		id, err := can.ParseID(capture.ID)
		if err != nil {
			return nil, fmt.Errorf("%s: %w", path, err)
		}
		attack.IDs = []can.ID{id}
	}
	return &Labels{intervals: []Interval{attack}, relative: true, injected: payloadLike(strings.ToUpper(capture.Data))}, nil
}

func payloadLike(digits string) func(*can.Frame) bool {
	return func(f *can.Frame) bool {
		data := f.Payload()
		for i := range len(digits) {
			if digits[i] != 'X' && (i/2 >= len(data) || "0123456789ABCDEF"[data[i/2]>>(4-4*(i%2))&15] != digits[i]) {
				return false
			}
		}
		return true
	}
}
