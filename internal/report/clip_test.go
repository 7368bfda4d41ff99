package report_test

import (
	"encoding/json"
	"math"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/canwarden/canwarden/can"
	"github.com/canwarden/canwarden/internal/detector"
	"github.com/canwarden/canwarden/internal/lab/rig"
	"github.com/canwarden/canwarden/internal/output"
	"github.com/canwarden/canwarden/internal/pipeline/incident"
	"github.com/canwarden/canwarden/internal/report"
	"github.com/canwarden/canwarden/internal/report/evidence"
)

func TestAClipGivesPlotsAndFrames(t *testing.T) {
	for _, in := range rig.Alerts(t, learned(), attacked()) {
		in.Bus = "<img/src=x>"
		from, to := int64(in.Start)-int64(4*time.Second), int64(in.Raised)+int64(time.Second)
		clip := slices.DeleteFunc(slices.Clone(attacked()), func(f can.Frame) bool { return f.Time < from || f.Time > to })
		for _, in.State = range []incident.State{incident.Open, incident.Closed} {
			x := must(report.ClipExhibit(t.Context(), learned(), logOf(clip), in))
			if len(x.Plots) == 0 || x.From > -1e9 || int64(in.Start+x.To) > to {
				t.Fatalf("%s: %d plots from %d to %d", in.Kind, len(x.Plots), x.From, x.To)
			}
			isMarked := func(r evidence.Row) bool { return r.Mark != "" }
			if in.Kind != detector.Suppression && !slices.ContainsFunc(x.Frames.Rows, isMarked) {
				t.Errorf("%s: no frame is marked: %+v", in.Kind, x.Frames.Rows)
			}
		}
		in.Start, in.Raised, in.End = in.Start+1e12, in.Raised+1e12, in.End+1e12
		if _, err := report.ClipExhibit(t.Context(), learned(), logOf(clip), in); err == nil || !strings.Contains(err.Error(), "another time") {
			t.Errorf("with the clip of another incident: %v", err)
		}
	}
}

func TestAnOddIncidentFromAVehicleStillGetsAnExhibit(t *testing.T) {
	clip := attacked()[:4000]
	at := incident.Time(clip[2000].Time)
	odd := []incident.Evidence{{ID: "0D4", Signal: "bits 500-511", At: math.MaxInt64}, {ID: "no ID", Unit: "ms"}, {ID: "7FF", Signal: "0-7", Bits: incident.Bits{1}}}
	for _, kind := range append(output.Kinds(), "of-a-later-release") {
		for _, in := range []incident.Incident{
			{Start: at, End: at},
			{Start: 0, End: at * 2, IDs: []can.ID{0xD4}, Evidence: odd},
			{Start: at, End: 0, Raised: at, IDs: []can.ID{0x7FF}, Evidence: odd[2:], Rule: "mine"},
		} {
			in.Kind, in.State = kind, incident.Closed
			x, err := report.ClipExhibit(t.Context(), learned(), logOf(clip), in)
			if _, unwritable := json.Marshal(x); err != nil || x == nil || unwritable != nil {
				t.Errorf("%+v: %v, %v", in, err, unwritable)
			}
		}
	}
}
