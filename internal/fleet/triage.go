package fleet

import (
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"
	"unicode/utf8"

	"github.com/canwarden/canwarden/internal/detector"
)

// Mark is what the operators have made of an incident.
type Mark string

// The marks. An incident is Unmarked until somebody gives it another.
const (
	Unmarked     Mark = "new"
	Acknowledged Mark = "acknowledged"
	Attack       Mark = "attack"
	Harmless     Mark = "harmless"
)

// ParseMark refuses a word that is no mark.
func ParseMark(text string) (Mark, error) {
	if mark := Mark(text); slices.Contains([]Mark{Unmarked, Acknowledged, Attack, Harmless}, mark) {
		return mark, nil
	}
	return "", fmt.Errorf("%.40q is no mark; use acknowledged, attack, harmless or new", text)
}

// MaxComment counts characters.
const MaxComment = 2000

// Review is one operator's mark on an incident, a comment, or both. It is never changed.
type Review struct {
	Who     string    `json:"who"`
	At      time.Time `json:"at"`
	Mark    Mark      `json:"mark,omitempty"`
	Comment string    `json:"comment,omitempty"`
	// Severity is that of the incident at the time.
	Severity detector.Severity `json:"severity"`
}

// Check refuses a review that says nothing, or too much.
func (r Review) Check() error {
	switch {
	case r.Mark == "" && strings.TrimSpace(r.Comment) == "":
		return errors.New("the comment is empty")
	case !utf8.ValidString(r.Comment):
		return errors.New("the comment is not UTF-8")
	case utf8.RuneCountInString(r.Comment) > MaxComment:
		return fmt.Errorf("a comment has at most %d characters", MaxComment)
	case r.Mark == "":
		return nil
	}
	_, err := ParseMark(string(r.Mark))
	return err
}

// UID names an incident in the whole fleet.
type UID struct{ Vehicle, ID string }

// ParseUID reads VEHICLE/ID.
func ParseUID(text string) (UID, error) {
	vehicle, id, _ := strings.Cut(text, "/")
	if CheckName(vehicle) != nil || CheckName(id) != nil {
		return UID{}, errors.New("name the incident as VEHICLE/ID, as 'canwarden fleet incidents --each' shows it")
	}
	return UID{vehicle, id}, nil
}

func (u UID) String() string { return u.Vehicle + "/" + u.ID }

// ClipName is what a download of the incident's clip is called.
func (u UID) ClipName() string { return u.Vehicle + "-" + u.ID + ".log" }

// Remedy is a way to keep a harmless incident from being raised again.
type Remedy string

// The remedies.
const (
	// Widen learns the incident's clip into the model.
	Widen Remedy = "widen"
	// Ignore stores the incident's narrowest ignore in the model.
	Ignore Remedy = "ignore"
)

// Candidate is a model that was made from a harmless incident, with what it would change.
// An incident has at most one.
type Candidate struct {
	// Incident is a UID.
	Incident string    `json:"incident"`
	Who      string    `json:"who"`
	At       time.Time `json:"at"`
	Remedy   Remedy    `json:"remedy"`
	// Base is the version that it was made from.
	Base Release  `json:"base"`
	File Blob     `json:"file"`
	Diff []string `json:"diff"`
	// Clips has the incident's own first, and then those of incidents that are marked as attacks.
	Clips []ClipScan `json:"clips"`
	// BaseScan and Scan run Base and the candidate over the model's logs. They are 0 if the hub has none.
	BaseScan int `json:"base_scan,omitempty"`
	Scan     int `json:"scan,omitempty"`
	// Published is the version that it became, or 0.
	Published int `json:"published,omitempty"`
}

// Release stands for the candidate where a version is wanted.
func (c *Candidate) Release() Release { return Release{Model: c.Base.Model, File: c.File} }

// ClipScan is what a model and a candidate find in the clip of one incident.
type ClipScan struct {
	Incident string `json:"incident"`
	Mark     Mark   `json:"mark"`
	// Before and After count alerts, unless there is an Error.
	Before int    `json:"before"`
	After  int    `json:"after"`
	Error  string `json:"error,omitempty"`
}

// Session lets a browser act for an administrator.
type Session struct {
	Who string `json:"who"`
	// Key is that of the administrator's credentials. Revoking them ends the session.
	Key     string    `json:"key"`
	Expires time.Time `json:"expires"`
}
