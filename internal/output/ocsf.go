package output

import (
	"github.com/canwarden/canwarden/internal/detector"
	"github.com/canwarden/canwarden/internal/pipeline/incident"
)

const (
	ocsfVersion          = "1.4.0"
	ocsfFindings         = 2
	ocsfDetectionFinding = 2004
)

// ocsfEnum is a value of one of OCSF's enumerations, which each have a sibling for the caption.
type ocsfEnum struct {
	id      int
	caption string
}

var (
	ocsfCreate, ocsfUpdate, ocsfClose = ocsfEnum{1, "Create"}, ocsfEnum{2, "Update"}, ocsfEnum{3, "Close"}
	ocsfLow, ocsfHigh                 = ocsfEnum{2, "Low"}, ocsfEnum{4, "High"}
	ocsfRule, ocsfBehavioral          = ocsfEnum{1, "Rule"}, ocsfEnum{2, "Behavioral"}
	ocsfLowConfidence                 = ocsfEnum{1, "Low"}
)

// ocsfRecord is a Detection Finding. Times are milliseconds.
type ocsfRecord struct {
	CategoryUID  int            `json:"category_uid"`
	CategoryName string         `json:"category_name"`
	ClassUID     int            `json:"class_uid"`
	ClassName    string         `json:"class_name"`
	ActivityID   int            `json:"activity_id"`
	ActivityName string         `json:"activity_name"`
	TypeUID      int            `json:"type_uid"`
	TypeName     string         `json:"type_name"`
	SeverityID   int            `json:"severity_id"`
	Severity     string         `json:"severity"`
	ConfidenceID int            `json:"confidence_id,omitempty"`
	Confidence   string         `json:"confidence,omitempty"`
	IsAlert      bool           `json:"is_alert"`
	Time         int64          `json:"time"`
	StartTime    int64          `json:"start_time"`
	EndTime      int64          `json:"end_time"`
	Message      string         `json:"message"`
	Metadata     ocsfMetadata   `json:"metadata"`
	Device       *ocsfDevice    `json:"device,omitempty"`
	Finding      ocsfFinding    `json:"finding_info"`
	Resources    []ocsfResource `json:"resources"`
	Evidences    []ocsfEvidence `json:"evidences,omitempty"`
}

type ocsfMetadata struct {
	Version string      `json:"version"`
	Product ocsfProduct `json:"product"`
}

type ocsfProduct struct {
	Name    string `json:"name"`
	Vendor  string `json:"vendor_name"`
	Version string `json:"version,omitempty"`
}

type ocsfDevice struct {
	Name   string `json:"name"`
	TypeID int    `json:"type_id"`
}

type ocsfFinding struct {
	UID         string        `json:"uid"`
	Title       string        `json:"title"`
	Description string        `json:"desc"`
	Types       []string      `json:"types"`
	DataSources []string      `json:"data_sources"`
	Created     int64         `json:"created_time"`
	FirstSeen   int64         `json:"first_seen_time"`
	LastSeen    int64         `json:"last_seen_time"`
	Analytic    *ocsfAnalytic `json:"analytic,omitempty"`
}

type ocsfAnalytic struct {
	Name   string `json:"name"`
	TypeID int    `json:"type_id"`
	Type   string `json:"type"`
}

type ocsfResource struct {
	Type string `json:"type"`
	Name string `json:"name"`
}

type ocsfEvidence struct {
	Data incident.Evidence `json:"data"`
}

// encodeOCSF leaves out status_id, which is for the analyst to set: that an
// attack has ended does not resolve it.
func encodeOCSF(e *Encoder, in incident.Incident) ([]byte, error) {
	in = forJSON(in)
	id := e.identities.of(in, e.Host)
	activity, severity := ocsfCreate, ocsfLow
	if in.State == incident.Closed {
		activity = ocsfClose
	} else if in.Raised != id.first || in.Update > 0 {
		activity = ocsfUpdate
	}
	if in.Severity == detector.Alert {
		severity = ocsfHigh
	}
	record := ocsfRecord{
		CategoryUID: ocsfFindings, CategoryName: "Findings", ClassUID: ocsfDetectionFinding, ClassName: "Detection Finding",
		ActivityID: activity.id, ActivityName: activity.caption,
		TypeUID: 100*ocsfDetectionFinding + activity.id, TypeName: "Detection Finding: " + activity.caption,
		SeverityID: severity.id, Severity: severity.caption, IsAlert: severity == ocsfHigh && isNews(in),
		Time: moment(in).UnixMilli(), StartTime: milliseconds(in.Start), EndTime: milliseconds(in.End), Message: in.Summary,
		Metadata: ocsfMetadata{ocsfVersion, ocsfProduct{"canwarden", "canwarden", e.Version}},
		Finding: ocsfFinding{
			UID: id.String(), Title: Title(in), Description: in.Summary, Types: []string{string(in.Kind)}, DataSources: []string{in.Source},
			Created: milliseconds(id.first), FirstSeen: milliseconds(in.Start), LastSeen: milliseconds(in.End),
		},
		Resources: []ocsfResource{{"CAN bus", in.Bus}},
	}
	if e.Host != "" {
		record.Device = &ocsfDevice{Name: e.Host}
	}
	for _, suspect := range in.IDs {
		record.Resources = append(record.Resources, ocsfResource{"CAN message", suspect.String()})
	}
	for i, evidence := range in.Evidence {
		if i == 0 {
			record.Finding.Analytic = &ocsfAnalytic{evidence.Detector, ocsfBehavioral.id, ocsfBehavioral.caption}
		}
		record.Evidences = append(record.Evidences, ocsfEvidence{evidence})
	}
	if in.Sender != "" {
		record.Resources = append(record.Resources, ocsfResource{"ECU", in.Sender})
	}
	if in.Rule != "" {
		record.Finding.Analytic = &ocsfAnalytic{in.Rule, ocsfRule.id, ocsfRule.caption}
	}
	if in.Thin {
		record.ConfidenceID, record.Confidence = ocsfLowConfidence.id, ocsfLowConfidence.caption
	}
	return jsonLine(record)
}

func milliseconds(t incident.Time) int64 { return utc(t).UnixMilli() }
