package fleet

import (
	"encoding/json"
	"errors"
	"fmt"
)

// Format is the version of the records, as they are sent and as they are stored.
// A field may be added without raising it, if a reader can do without the field.
const Format = 1

// NewerError tells of a format that this release does not know.
type NewerError int

func (e NewerError) Error() string {
	return fmt.Sprintf("it is from a newer release (format %d, where this one reads up to %d); upgrade canwarden", int(e), Format)
}

// CheckFormat refuses a format that this release cannot read.
func CheckFormat(format int) error {
	switch {
	case format > Format:
		return NewerError(format)
	case format < 1:
		return errors.New("it has no format")
	}
	return nil
}

// Unmarshal reads a JSON object whose field "format" has a version that this release knows.
func Unmarshal[T any](data []byte, record *T) error {
	// A newer record may not parse, yet its number does.
	var head struct {
		Format int `json:"format"`
	}
	err := json.Unmarshal(data, &head)
	if err == nil {
		if err := CheckFormat(head.Format); err != nil {
			return err
		}
		err = json.Unmarshal(data, record)
	}
	if err != nil {
		return fmt.Errorf("it is no JSON of the expected form: %w", err)
	}
	return nil
}
