package metrics

import (
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"

	"github.com/prometheus/client_golang/prometheus/testutil/promlint"

	"github.com/canwarden/canwarden/internal/detector"
	"github.com/canwarden/canwarden/internal/live/watch"
	"github.com/canwarden/canwarden/internal/output"
	"github.com/canwarden/canwarden/internal/pipeline/incident"
)

func get(s watch.Snapshot, path string) *httptest.ResponseRecorder {
	mux, response := http.NewServeMux(), httptest.NewRecorder()
	Route(mux, func() watch.Snapshot { return s })
	mux.ServeHTTP(response, httptest.NewRequest(http.MethodGet, path, nil))
	return response
}

func attacked() watch.Snapshot {
	return watch.Snapshot{
		Models: 1, Buses: []watch.Bus{{Name: "can0", State: watch.Active, Guarded: true, Frames: 9}, {Name: "a\"\n\xff", State: watch.Silent}},
		Open: []incident.Incident{{Severity: detector.Alert}}, Counts: []watch.Count{{Severity: detector.Alert, Kind: detector.Flood, Raised: 2}},
		Outputs: []output.Status{{Name: "hook", Dropped: 3}},
	}
}

func TestMetricsPassPrometheusOwnLinter(t *testing.T) {
	body := get(attacked(), "/metrics").Body.String()
	if problems, err := promlint.New(strings.NewReader(body)).Lint(); err != nil || len(problems) > 0 {
		t.Error(problems, err)
	}
	for _, series := range []string{
		`frames_total{bus="can0"} 9`, `bus_active{bus="a\"\n?"} 0`, `incidents_open{severity="alert"} 1`, `healthy 1`,
		`incidents_total{kind="flood",severity="alert"} 2`, `incidents_total{kind="flood",severity="notice"} 0`, `output_dropped_total{output="hook"} 3`,
	} {
		if !strings.Contains(body, "\ncanwarden_"+series+"\n") {
			t.Errorf("no %s in\n%s", series, body)
		}
	}
}

func TestHealthIsAboutTheGuardAndNotTheVehicle(t *testing.T) {
	s := attacked()
	if r := get(s, "/healthz"); r.Code != http.StatusOK || r.Body.String() != `{"healthy":true,"problems":[]}`+"\n" {
		t.Error(r)
	}
	s.Buses[0].State = watch.Down
	if r := get(s, "/healthz"); r.Code != http.StatusServiceUnavailable || !strings.Contains(r.Body.String(), "can0 is down") {
		t.Error(r)
	}
}
