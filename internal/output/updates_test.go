package output

import (
	"encoding/json"
	"slices"
	"testing"
	"time"

	"github.com/santhosh-tekuri/jsonschema/v6"

	"github.com/canwarden/canwarden/internal/detector"
	"github.com/canwarden/canwarden/internal/pipeline/incident"
)

// lifeWithUpdates is an incident as it opens, rises, grows twice and closes.
func lifeWithUpdates() []incident.Incident {
	all := life()
	first, second := all[1], all[1]
	first.Update, second.Update = 1, 2
	return slices.Insert(all, 2, first, second)
}

func recordsWithUpdates(format Format) (all []map[string]any) {
	encoder := format.Encoder(Options{Host: "van-7", Updates: true})
	for _, in := range lifeWithUpdates() {
		var record map[string]any
		must(0, json.Unmarshal(must(encoder.Encode(in)), &record))
		all = append(all, record)
	}
	return all
}

func TestUpdatesAreNoFurtherAlerts(t *testing.T) {
	eve, ocsf := recordsWithUpdates(EVE), recordsWithUpdates(OCSF)
	for i := range eve {
		expect(t, eve[i], map[string]any{"flow_id": eve[0]["flow_id"], "event_type": []string{"alert", "alert", "canwarden", "canwarden", "canwarden"}[i]})
		expect(t, ocsf[i], map[string]any{"is_alert": i == 1, "activity_name": []string{"Create", "Update", "Update", "Update", "Close"}[i]})
	}
}

func TestOnlyThoseWhoAskGetUpdates(t *testing.T) {
	fanout := NewFanout(func(string) {})
	discard := WriterFunc(func(incident.Incident) error { return nil })
	fanout.Add("plain", discard)
	fanout.AddWithUpdates("asking", discard)
	for _, in := range lifeWithUpdates() {
		_ = fanout.Write(in)
	}
	must(0, fanout.Close(time.Minute))
	if got := fanout.Statuses(); got[0].Delivered != 3 || got[1].Delivered != 5 {
		t.Errorf("got %+v", got)
	}
}

func TestStrictEVEHasOnlySuricatasFields(t *testing.T) {
	schema := jsonschema.NewCompiler().MustCompile("testdata/eve-alert.schema.json")
	strict := recordsWithUpdates(StrictEVE)
	for _, record := range strict {
		if err := schema.Validate(record); err != nil {
			t.Error(err)
		}
	}
	if ids := at(strict[0], "alert.metadata.ids").([]any); len(ids) != 1 || ids[0] != "140" {
		t.Errorf("the IDs are %v", ids)
	}
	if schema.Validate(recordsWithUpdates(EVE)[0]) == nil {
		t.Error("the schema takes an object of our own")
	}
}

func TestSenderRuleAndThinEvidenceHaveAPlace(t *testing.T) {
	in := life()[1]
	in.Kind, in.Rule, in.Sender, in.Thin = detector.Rule, "reverse while rolling", "ecu-0C9", true
	expect(t, records(t, "eve", in)[0], map[string]any{
		"alert.signature": "CANWARDEN rule: reverse while rolling", "alert.signature_id": 1898010.0, "canwarden.sender": "ecu-0C9",
	})
	expect(t, records(t, "ocsf", in)[0], map[string]any{
		"resources.type": "ECU", "resources.name": "ecu-0C9", "confidence_id": 1.0,
		"finding_info.analytic.type": "Rule", "finding_info.analytic.name": in.Rule,
	})
}
