package fleet

import (
	"crypto/sha256"
	"encoding/binary"
	"fmt"
	"slices"
	"time"
)

// Model is all that was published under one name.
type Model struct {
	Name string `json:"name"`
	// Current is the version that vehicles get. Version n is Versions[n-1].
	Current  int       `json:"current"`
	Versions []Release `json:"versions"`
	// Earlier has the versions that a rollback returns to, the next one last. It is
	// nil in the records of releases that did not keep it; see [Model.earlier].
	Earlier []int `json:"earlier,omitzero"`
	// Percent, unless 0, is the share of vehicles that get Current. The others get the version before.
	Percent int `json:"percent,omitempty"`
}

// Release is one version of a model, or with Version 0 a candidate for the next.
type Release struct {
	Model     string    `json:"model"`
	Version   int       `json:"version"`
	File      Blob      `json:"file"`
	Published time.Time `json:"published"`
}

func (r Release) String() string {
	if r.Version == 0 {
		return "a candidate for " + r.Model
	}
	return fmt.Sprintf("%s version %d", r.Model, r.Version)
}

// FileName is what a download of the release is called.
func (r Release) FileName() string {
	if r.Version == 0 {
		return r.Model + "-candidate.model"
	}
	return fmt.Sprintf("%s-%d.model", r.Model, r.Version)
}

// Standing says whether vehicles get a version.
func (m *Model) Standing(version int) string {
	switch {
	case version == m.Current && m.Percent > 0:
		return fmt.Sprintf("current for %d%%", m.Percent)
	case version == m.Current:
		return "current"
	case version == m.Previous() && m.Percent > 0:
		return "for the others"
	}
	return ""
}

// Release returns the current version.
func (m *Model) Release() Release { return m.Versions[m.Current-1] }

// Version returns the version with that number, or the current one for 0.
func (m *Model) Version(number int) (Release, error) {
	if number == 0 {
		return m.Release(), nil
	}
	if number < 0 || number > len(m.Versions) {
		return Release{}, fmt.Errorf("%s has no version %d; the latest is %d", m.Name, number, len(m.Versions))
	}
	return m.Versions[number-1], nil
}

// Offered returns the version that a vehicle gets, or 0 if there is none.
func (m *Model) Offered(vehicle string) int {
	if m.Percent == 0 || percentile(vehicle) < m.Percent {
		return m.Current
	}
	return m.Previous()
}

// percentile gives each vehicle a fixed place from 0 to 99, so that a larger share includes a smaller.
func percentile(vehicle string) int {
	digest := sha256.Sum256([]byte(vehicle))
	return int(binary.BigEndian.Uint32(digest[:]) % 100)
}

// Previous returns the version that a rollback returns to, or 0 if there is none.
func (m *Model) Previous() int {
	earlier := m.earlier()
	if len(earlier) == 0 {
		return 0
	}
	return earlier[len(earlier)-1]
}

// earlier takes a record without the list to have had every lower version in turn.
func (m *Model) earlier() []int {
	if m.Earlier != nil {
		return m.Earlier
	}
	lower := []int{}
	for version := 1; version < m.Current; version++ {
		lower = append(lower, version)
	}
	return lower
}

// MoveTo makes a version current for all vehicles. The version that it leaves stays
// open to a rollback only if the move is forwards, and all vehicles were given it.
func (m *Model) MoveTo(version int) {
	earlier := m.earlier()
	if at := slices.Index(earlier, version); at >= 0 {
		earlier = earlier[:at]
	} else if m.Current > 0 && version > m.Current && m.Percent == 0 {
		earlier = append(earlier, m.Current)
	}
	m.Current, m.Earlier, m.Percent = version, earlier, 0
}

// RollOut gives the current version to a share of the vehicles.
func (m *Model) RollOut(percent int) error {
	switch {
	case percent < 1 || percent > 100:
		return fmt.Errorf("a share of the vehicles is from 1 to 100 percent, not %d", percent)
	case percent < 100 && m.Previous() == 0:
		return fmt.Errorf("%s has no earlier version for the other vehicles to keep", m.Name)
	}
	m.Percent = percent % 100
	return nil
}
