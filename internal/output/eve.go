package output

import (
	"slices"

	"github.com/canwarden/canwarden/internal/detector"
	"github.com/canwarden/canwarden/internal/pipeline/incident"
)

// eveRecord is an alert in Suricata's EVE JSON. As Suricata does for each
// protocol, it puts the details in an object of their own.
type eveRecord struct {
	Timestamp string            `json:"timestamp"`
	FlowID    uint64            `json:"flow_id"`
	Interface string            `json:"in_iface"`
	EventType string            `json:"event_type"`
	Protocol  string            `json:"proto"`
	Host      string            `json:"host,omitempty"`
	Alert     eveAlert          `json:"alert"`
	Incident  incident.Incident `json:"canwarden"`
}

type eveAlert struct {
	Action      string `json:"action"`
	Group       int    `json:"gid"`
	SignatureID int    `json:"signature_id"`
	Revision    int    `json:"rev"`
	Signature   string `json:"signature"`
	Category    string `json:"category"`
	Severity    int    `json:"severity"`
}

// firstSignature lies in the range that is set aside for local rules.
const firstSignature = 1_898_000

// signatures numbers the kinds. Dashboards keep the numbers: only append.
var signatures = []detector.Kind{
	detector.Injection, detector.Flood, detector.Fuzzing, detector.Suppression, detector.Masquerade,
	detector.UnknownID, detector.Diagnostics, detector.BusError, detector.Anomaly,
}

// encodeEVE writes nothing when an incident closes: EVE's readers count every
// alert record as another attack.
func encodeEVE(e *Encoder, in incident.Incident) ([]byte, error) {
	id := e.identities.of(in, e.Host)
	if in.State == incident.Closed {
		return nil, nil
	}
	alert := eveAlert{
		Action: "allowed", Group: 1, SignatureID: firstSignature + 1 + slices.Index(signatures, in.Kind), Revision: 1,
		Signature: "CANWARDEN " + string(in.Kind), Category: "Misc Attack", Severity: 1,
	}
	switch {
	case in.Severity != detector.Alert:
		alert.Category, alert.Severity = "Unknown Traffic", 3
	case in.Kind == detector.Flood || in.Kind == detector.Suppression || in.Kind == detector.BusError:
		alert.Category = "Attempted Denial of Service"
	}
	return jsonLine(eveRecord{
		Timestamp: moment(in).Format("2006-01-02T15:04:05.000000-0700"), FlowID: id.number(), Interface: in.Bus,
		EventType: "alert", Protocol: "CAN", Host: e.Host, Alert: alert, Incident: forJSON(in),
	})
}

// Kinds lists every kind of incident.
func Kinds() []detector.Kind { return slices.Clone(signatures) }
