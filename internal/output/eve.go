package output

import (
	"slices"
	"strconv"

	"github.com/canwarden/canwarden/internal/detector"
	"github.com/canwarden/canwarden/internal/pipeline/incident"
)

// eveRecord is an alert in Suricata's EVE JSON. As Suricata does for each
// protocol, it puts the details in an object of their own.
type eveRecord struct {
	eveEvent
	Incident incident.Incident `json:"canwarden"`
}

// eveEvent is what Suricata's schema allows of a record.
type eveEvent struct {
	Timestamp string   `json:"timestamp"`
	FlowID    uint64   `json:"flow_id"`
	Interface string   `json:"in_iface"`
	EventType string   `json:"event_type"`
	Protocol  string   `json:"proto"`
	Host      string   `json:"host,omitempty"`
	Alert     eveAlert `json:"alert"`
}

type eveAlert struct {
	Action      string `json:"action"`
	Group       int    `json:"gid"`
	SignatureID int    `json:"signature_id"`
	Revision    int    `json:"rev"`
	Signature   string `json:"signature"`
	Category    string `json:"category"`
	Severity    int    `json:"severity"`
	// Metadata is only in the strict form.
	Metadata map[string][]string `json:"metadata,omitempty"`
}

const eveTime = "2006-01-02T15:04:05.000000-0700"

// firstSignature lies in the range that is set aside for local rules.
const firstSignature = 1_898_000

// signatures numbers the kinds. Dashboards keep the numbers: only append.
var signatures = []detector.Kind{
	detector.Injection, detector.Flood, detector.Fuzzing, detector.Suppression, detector.Masquerade,
	detector.UnknownID, detector.Diagnostics, detector.BusError, detector.Anomaly, detector.Rule,
}

func encodeEVE(e *Encoder, in incident.Incident) ([]byte, error) {
	event, wanted := newEVEEvent(e, in)
	if !wanted {
		return nil, nil
	}
	return jsonLine(eveRecord{event, forJSON(in)})
}

// encodeStrictEVE keeps to Suricata's schema, which allows no object of our own.
// The details go where Suricata puts those of a rule, as lists of strings.
func encodeStrictEVE(e *Encoder, in incident.Incident) ([]byte, error) {
	event, wanted := newEVEEvent(e, in)
	if !wanted {
		return nil, nil
	}
	event.Alert.Metadata = eveMetadata(in)
	return jsonLine(event)
}

// newEVEEvent makes an alert only of an incident's opening and rise, since EVE's
// readers count every alert record as another attack.
func newEVEEvent(e *Encoder, in incident.Incident) (event eveEvent, wanted bool) {
	id := e.identities.of(in, e.Host)
	eventType := "alert"
	if !isNews(in) {
		eventType = "canwarden"
	}
	alert := eveAlert{
		Action: "allowed", Group: 1, SignatureID: firstSignature + 1 + slices.Index(signatures, in.Kind), Revision: 1,
		Signature: "CANWARDEN " + string(in.Kind), Category: "Misc Attack", Severity: 1,
	}
	if in.Rule != "" {
		alert.Signature += ": " + in.Rule
	}
	switch {
	case in.Severity != detector.Alert:
		alert.Category, alert.Severity = "Unknown Traffic", 3
	case in.Kind == detector.Flood || in.Kind == detector.Suppression || in.Kind == detector.BusError:
		alert.Category = "Attempted Denial of Service"
	}
	event = eveEvent{
		Timestamp: moment(in).Format(eveTime), FlowID: id.number(), Interface: in.Bus,
		EventType: eventType, Protocol: "CAN", Host: e.Host, Alert: alert,
	}
	return event, isNews(in) || e.Updates
}

func eveMetadata(in incident.Incident) map[string][]string {
	metadata := map[string][]string{}
	add := func(key, value string) {
		if value != "" && !slices.Contains(metadata[key], value) {
			metadata[key] = append(metadata[key], value)
		}
	}
	add("state", string(in.State))
	add("number", strconv.Itoa(in.Number))
	add("uid", in.UID)
	add("kind", string(in.Kind))
	add("rule", in.Rule)
	add("source", in.Source)
	add("sender", in.Sender)
	add("start", utc(in.Start).Format(eveTime))
	add("end", utc(in.End).Format(eveTime))
	add("frames", strconv.Itoa(in.Frames))
	add("summary", in.Summary)
	if in.Thin {
		add("thin", "true")
	}
	for _, id := range in.IDs {
		add("ids", id.String())
	}
	for _, evidence := range in.Evidence {
		add("detectors", evidence.Detector)
		add("evidence", evidence.Summary)
	}
	return metadata
}

// Kinds lists every kind of incident.
func Kinds() []detector.Kind { return slices.Clone(signatures) }
