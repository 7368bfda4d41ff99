package fleet

import (
	"bytes"
	"encoding/json"
	"time"
)

// MaxRequest bounds what a vehicle sends at once: a [ClipPart] that does not compress, and then some.
const MaxRequest = 256 << 10

// VehicleSubject is the one subject on which a vehicle may publish.
func VehicleSubject(name string) string { return "canwarden.vehicle." + name }

// Op is what a vehicle asks of the hub.
type Op string

// The operations. Each may be repeated without harm.
const (
	PutHeartbeat Op = "heartbeat"
	// PutIncident has a line of --format json as its payload.
	PutIncident Op = "incident"
	// PutUpdate is like PutIncident, but replaces what the last update said of an incident that is still open.
	PutUpdate Op = "update"
	// PutClipPart has the part as its payload. PutClip follows, for each alert in the clip.
	PutClipPart Op = "clip-part"
	PutClip     Op = "clip"
	// GetModelPart gets the part as the answer's payload.
	GetModelPart Op = "model-part"
)

// Request is a line of JSON from a vehicle, which a payload may follow.
type Request struct {
	Format    int       `json:"format"`
	Op        Op        `json:"op"`
	Heartbeat Heartbeat `json:"heartbeat,omitzero"`
	// ID is the incident's, and Age how long it has waited in the spool.
	ID  string        `json:"id,omitempty"`
	Age time.Duration `json:"age_ns,omitempty"`
	// Model and Version are those of the hub's model that is in use, if one is.
	Model   string `json:"model,omitempty"`
	Version int    `json:"version,omitempty"`
	File    Blob   `json:"file,omitzero"`
	Part    int    `json:"part,omitempty"`
	Payload []byte `json:"-"`
}

// Answer is a line of JSON from the hub, which a payload may follow.
type Answer struct {
	Format int `json:"format"`
	// Error is empty on success. Final tells that asking again is no use.
	Error string `json:"error,omitempty"`
	Final bool   `json:"final,omitempty"`
	// A heartbeat is answered with the time to the next, and the vehicle's model if there is one.
	Interval time.Duration `json:"interval_ns,omitempty"`
	Release  Release       `json:"release,omitzero"`
	Payload  []byte        `json:"-"`
}

// Encode gives the request as it is sent and spooled.
func (r Request) Encode() []byte {
	r.Format = Format
	return encode(r, r.Payload)
}

// Encode gives the answer as it is sent.
func (a Answer) Encode() []byte {
	a.Format = Format
	return encode(a, a.Payload)
}

func encode[T Request | Answer](head T, payload []byte) []byte {
	line, _ := json.Marshal(head) // neither holds anything that JSON cannot
	return append(append(line, '\n'), payload...)
}

// ParseRequest reads bytes that it does not trust.
func ParseRequest(data []byte) (r Request, err error) {
	line, payload, _ := bytes.Cut(data, []byte("\n"))
	r.Payload = payload
	err = Unmarshal(line, &r)
	return r, err
}

// ParseAnswer reads bytes that it does not trust.
func ParseAnswer(data []byte) (a Answer, err error) {
	line, payload, _ := bytes.Cut(data, []byte("\n"))
	a.Payload = payload
	err = Unmarshal(line, &a)
	return a, err
}
