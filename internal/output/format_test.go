package output

import (
	"encoding/json"
	"maps"
	"os"
	"path/filepath"
	"reflect"
	"slices"
	"strings"
	"testing"

	"github.com/santhosh-tekuri/jsonschema/v6"

	"github.com/canwarden/canwarden/can"
	"github.com/canwarden/canwarden/internal/detector"
	"github.com/canwarden/canwarden/internal/pipeline/incident"
	"github.com/canwarden/canwarden/internal/support/testenv"
)

// life is an incident as it opens, rises and closes.
func life() []incident.Incident {
	opened, rose, closed := injection(), injection(), injection()
	opened.State, opened.Severity, opened.Raised = incident.Open, detector.Notice, opened.Start
	rose.State = incident.Open
	return []incident.Incident{opened, rose, closed}
}

func records(t *testing.T, name string, incidents ...incident.Incident) (all []map[string]any) {
	t.Helper()
	var out strings.Builder
	w := Formats()[name].Writer(&out, Options{Host: "van-7", Version: "1.2.3"})
	for _, in := range incidents {
		if err := w.Write(in); err != nil {
			t.Fatal(err)
		}
	}
	for line := range strings.Lines(out.String()) {
		var record map[string]any
		if err := json.Unmarshal([]byte(line), &record); err != nil {
			t.Fatal(err)
		}
		all = append(all, record)
	}
	return all
}

func at(record any, path string) any {
	for key := range strings.SplitSeq(path, ".") {
		if list, ok := record.([]any); ok {
			record = list[len(list)-1]
		}
		record = record.(map[string]any)[key]
	}
	return record
}

func expect(t *testing.T, record map[string]any, want map[string]any) {
	t.Helper()
	for path, value := range want {
		if got := at(record, path); got != value {
			t.Errorf("%s is %v, want %v", path, got, value)
		}
	}
}

func schemaPath(t *testing.T) string {
	return filepath.Join(testenv.Root(t), "docs", "schema", "incident.schema.json")
}

func TestJSONKeepsToTheSchema(t *testing.T) {
	schema := jsonschema.NewCompiler().MustCompile(schemaPath(t))
	full, bare := injection(), injection()
	full.IDs = append(full.IDs, can.ExtendedID(0x18FEF100))
	e := &full.Evidence[0]
	e.Message, e.Signal, e.Tolerance, e.Witnesses = "Throttle", "bits 0-15", 2, []incident.Witness{{ID: "0D4", Signal: "Speed"}}
	e.Bits = incident.Bits{1 << 9}
	bare.IDs, bare.Evidence = nil, nil
	incidents := append(life(), full, bare)
	for _, kind := range signatures {
		bare.Kind = kind
		incidents = append(incidents, bare)
	}
	for _, record := range records(t, "json", incidents...) {
		if err := schema.Validate(record); err != nil {
			t.Error(err)
		}
	}
	bare.Kind = "mischief"
	if schema.Validate(records(t, "json", bare)[0]) == nil {
		t.Error("the schema takes any kind")
	}
}

func TestSchemaHasEveryField(t *testing.T) {
	data, err := os.ReadFile(schemaPath(t))
	var schema map[string]any
	if err != nil || json.Unmarshal(data, &schema) != nil {
		t.Fatal("cannot read the schema", err)
	}
	for path, value := range map[string]any{
		"properties": incident.Incident{}, "$defs.evidence.properties": incident.Evidence{}, "$defs.witness.properties": incident.Witness{},
	} {
		var fields []string
		for field := range reflect.TypeOf(value).Fields() {
			if name, _, _ := strings.Cut(field.Tag.Get("json"), ","); field.IsExported() && name != "-" {
				fields = append(fields, name)
			}
		}
		slices.Sort(fields)
		if documented := slices.Sorted(maps.Keys(at(schema, path).(map[string]any))); !slices.Equal(fields, documented) {
			t.Errorf("%T has %v, and the schema %v", value, fields, documented)
		}
	}
}

func TestEVEHasAnAlertForOpeningAndRising(t *testing.T) {
	got := records(t, "eve", life()...)
	if len(got) != 2 {
		t.Fatalf("%d records", len(got))
	}
	expect(t, got[0], map[string]any{"alert.severity": 3.0, "alert.category": "Unknown Traffic"})
	expect(t, got[1], map[string]any{
		"timestamp": "2023-01-01T00:03:02.006000+0000", "event_type": "alert", "in_iface": "can0", "host": "van-7",
		"flow_id": got[0]["flow_id"], "alert.action": "allowed", "alert.gid": 1.0, "alert.signature_id": 1898001.0, "alert.rev": 1.0,
		"alert.signature": "CANWARDEN injection", "alert.severity": 1.0, "canwarden.evidence.id": "140",
	})
}

func TestOCSFFollowsAFindingThroughItsLife(t *testing.T) {
	got := records(t, "ocsf", life()...)
	for i, record := range got {
		expect(t, record, map[string]any{
			"category_uid": 2.0, "class_uid": 2004.0, "activity_id": float64(i + 1), "type_uid": float64(200401 + i),
			"severity_id": []float64{2, 4, 4}[i], "is_alert": i == 1,
			"time":             []float64{1672531382001, 1672531382006, 1672531382296}[i],
			"metadata.version": "1.4.0", "metadata.product.vendor_name": "canwarden", "metadata.product.version": "1.2.3",
			"finding_info.uid": at(got[0], "finding_info.uid"), "finding_info.title": "injection of 140 on can0",
			"finding_info.created_time": 1672531382001.0, "finding_info.analytic.name": "timing",
			"device.name": "van-7", "device.type_id": 0.0, "resources.name": "140", "evidences.data.observed": 5.0,
		})
	}
}

func TestAnIdentifierSurvivesARetryButNotARestart(t *testing.T) {
	later := life()[0]
	later.Raised += 3600e9
	got := records(t, "ocsf", life()[0], injection(), injection(), later)
	uid := func(i int) any { return at(got[i], "finding_info.uid") }
	if uid(0) != uid(1) || uid(1) != uid(2) || uid(3) == uid(0) {
		t.Errorf("identifiers %v %v %v %v", uid(0), uid(1), uid(2), uid(3))
	}
}

func TestTextFromAHubNamesTheVehicle(t *testing.T) {
	in := injection()
	in.UID = "van-1/k3jd82mq4a-1"
	if got := encode(t, "text", in); !strings.Contains(got, "injection of 140 on van-1:can0 ") {
		t.Errorf("text: %s", got)
	}
	if got := encode(t, "json", in); !strings.Contains(got, `"bus":"can0"`) {
		t.Errorf("JSON: %s", got)
	}
}
