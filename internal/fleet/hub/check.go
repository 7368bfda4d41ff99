package hub

import (
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"regexp"
	"strings"
	"time"

	"github.com/canwarden/canwarden/can"
	"github.com/canwarden/canwarden/internal/detector"
	"github.com/canwarden/canwarden/internal/fleet"
	"github.com/canwarden/canwarden/internal/pipeline/incident"
)

const (
	// maxIncident is several times an incident with all the evidence that it can have.
	maxIncident = 32 << 10
	// mostListed leaves later releases room beyond today's limits on suspects and evidence.
	mostListed = 64
	// maxCount keeps sums over a fleet from overflowing, even in 32 bits.
	maxCount     = 1 << 30
	maxName      = 64
	maxSentence  = 300
	mostProblems = 8
	maxAge       = 365 * 24 * time.Hour
)

// A vehicle may be of a later release than the hub, and know more kinds.
var kindPattern = regexp.MustCompile(`^[a-z][a-z-]{0,31}$`)

// check refuses a request that makes no sense, and trims one that says too much.
func check(r *fleet.Request) error {
	switch r.Op {
	case fleet.PutHeartbeat:
		trim(&r.Heartbeat)
		return nil
	case fleet.PutIncident, fleet.PutUpdate:
		if fleet.CheckName(r.Model) != nil || r.Version < 1 || r.Version > maxCount {
			r.Model, r.Version = "", 0
		}
		r.Age = max(0, min(r.Age, maxAge))
		return fleet.CheckName(r.ID)
	case fleet.PutClip:
		return cmp.Or(fleet.CheckName(r.ID), r.File.Check(fleet.ClipPart, fleet.MaxClip))
	case fleet.PutClipPart:
		return cmp.Or(r.File.Check(fleet.ClipPart, fleet.MaxClip), checkPart(r))
	case fleet.GetModelPart:
		return checkPart(r)
	}
	return fmt.Errorf("there is no operation %.32q", r.Op)
}

func checkPart(r *fleet.Request) error {
	if r.Part < 0 || r.Part >= r.File.Parts {
		return fmt.Errorf("the file has no part %d", r.Part)
	}
	return nil
}

func trim(beat *fleet.Heartbeat) {
	beat.Run, beat.Canwarden, beat.Model = cut(beat.Run, maxName), cut(beat.Canwarden, maxName), cut(beat.Model, maxName)
	beat.Refused = cut(beat.Refused, maxSentence)
	beat.Problems = beat.Problems[:min(len(beat.Problems), mostProblems)]
	for i, problem := range beat.Problems {
		beat.Problems[i] = cut(problem, maxSentence)
	}
	beat.Frames = max(0, beat.Frames)
	for _, count := range []*int{&beat.Version, &beat.Spooled, &beat.Dropped} {
		*count = max(0, min(*count, maxCount))
	}
}

func cut(text string, bytes int) string {
	if len(text) <= bytes {
		return text
	}
	return strings.ToValidUTF8(text[:bytes], "") + "…"
}

// parseIncident returns only what every output can be given.
func parseIncident(data []byte) (in incident.Incident, err error) {
	if len(data) > maxIncident {
		return in, fmt.Errorf("the incident is larger than %d kB", maxIncident>>10)
	}
	switch err := json.Unmarshal(data, &in); {
	case err != nil:
		return in, fmt.Errorf("it is no incident: %w", err)
	case in.State != incident.Open && in.State != incident.Closed:
		return in, errors.New("the incident is neither open nor closed")
	case in.Severity != detector.Alert && in.Severity != detector.Notice:
		return in, errors.New("the incident is neither an alert nor a notice")
	case !kindPattern.MatchString(string(in.Kind)):
		return in, errors.New("the incident has no kind")
	case in.Number < 1 || in.Frames < 0:
		return in, errors.New("the incident's counts are out of range")
	case len(in.IDs) > mostListed || len(in.Evidence) > mostListed:
		return in, fmt.Errorf("the incident has more than %d suspects or findings", mostListed)
	}
	in.Type, in.Bus, in.Source = "incident", cut(in.Bus, maxName), cut(in.Source, maxSentence)
	in.IDs, in.Evidence = append([]can.ID{}, in.IDs...), append([]incident.Evidence{}, in.Evidence...)
	return in, nil
}
