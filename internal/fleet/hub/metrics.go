package hub

import (
	"net/http"

	"github.com/prometheus/client_golang/prometheus"

	"github.com/canwarden/canwarden/internal/fleet"
	"github.com/canwarden/canwarden/internal/live/metrics"
)

var (
	vehiclesSeries  = prometheus.NewDesc("canwarden_fleet_vehicles", "Enrolled vehicles.", []string{"status"}, nil)
	campaignsSeries = prometheus.NewDesc("canwarden_fleet_campaigns", "Campaigns among the incidents in view.", nil, nil)
	logsSeries      = prometheus.NewDesc("canwarden_fleet_scan_logs", "Logs in the scans that are kept.", []string{"state"}, nil)
	requestsSeries  = prometheus.NewDesc("canwarden_fleet_requests_total", "Requests from vehicles to this hub.", []string{"outcome"}, nil)
)

// No label holds a vehicle's name, so the series do not grow with the fleet.
func (h *Hub) routeMetrics(mux *http.ServeMux) {
	metrics.RouteOwn(mux, collector{h}, h.Problems)
}

type collector struct{ hub *Hub }

// Describe describes nothing, which tells the registry that the series vary.
func (collector) Describe(chan<- *prometheus.Desc) {}

func (c collector) Collect(out chan<- prometheus.Metric) {
	gauge := func(series *prometheus.Desc, value int, labels ...string) {
		out <- prometheus.MustNewConstMetric(series, prometheus.GaugeValue, float64(value), labels...)
	}
	state, g := c.hub.State(), c.hub.gateway
	for status, count := range map[fleet.Status]int{
		fleet.Online: state.Totals.Online, fleet.Quiet: state.Totals.Quiet, fleet.New: state.Totals.New, fleet.Revoked: state.Totals.Revoked,
	} {
		gauge(vehiclesSeries, count, string(status))
	}
	gauge(campaignsSeries, len(state.Campaigns))
	var pending, done, setAside int
	for _, p := range state.Scans {
		pending, done, setAside = pending+max(0, p.Logs-p.Done-p.SetAside), done+p.Done, setAside+p.SetAside
	}
	gauge(logsSeries, pending, "pending")
	gauge(logsSeries, done, "done")
	gauge(logsSeries, setAside, "set-aside")
	for outcome, count := range map[string]int64{"accepted": g.accepted.Load(), "deferred": g.deferred.Load(), "refused": g.refused.Load()} {
		out <- prometheus.MustNewConstMetric(requestsSeries, prometheus.CounterValue, float64(count), outcome)
	}
	metrics.CollectOutputs(out, c.hub.outputStatuses())
}
