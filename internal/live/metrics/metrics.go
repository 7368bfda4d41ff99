// Package metrics serves a guard's figures to Prometheus, and its health to
// anything that can fetch a URL. No label holds a CAN ID, so a fuzzer cannot
// multiply the series.
package metrics

import (
	"encoding/json"
	"net/http"
	"strings"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/collectors"
	"github.com/prometheus/client_golang/prometheus/promhttp"

	"github.com/canwarden/canwarden/internal/detector"
	"github.com/canwarden/canwarden/internal/live/watch"
	"github.com/canwarden/canwarden/internal/output"
	"github.com/canwarden/canwarden/internal/support/version"
)

// Route adds GET /metrics and GET /healthz of live buses to mux.
func Route(mux *http.ServeMux, snapshot func() watch.Snapshot) {
	RouteOwn(mux, collector(snapshot), func() []string { return new(snapshot()).Problems() })
}

// RouteOwn is [Route] for a service with other series and problems.
func RouteOwn(mux *http.ServeMux, series prometheus.Collector, findProblems func() []string) {
	registry := prometheus.NewRegistry()
	registry.MustRegister(collectors.NewProcessCollector(collectors.ProcessCollectorOpts{}), series)
	// Compressing a few kilobytes is not worth a megabyte of tables on a Pi.
	mux.Handle("GET /metrics", promhttp.HandlerFor(registry, promhttp.HandlerOpts{DisableCompression: true}))
	mux.HandleFunc("GET /healthz", func(w http.ResponseWriter, _ *http.Request) {
		problems := findProblems()
		w.Header().Set("Content-Type", "application/json")
		if len(problems) > 0 {
			w.WriteHeader(http.StatusServiceUnavailable)
		}
		_ = json.NewEncoder(w).Encode(health{len(problems) == 0, problems}) // the client may have left
	})
}

type health struct {
	Healthy  bool     `json:"healthy"`
	Problems []string `json:"problems"`
}

type collector func() watch.Snapshot

// Describe describes nothing, which tells the registry that the series vary.
func (collector) Describe(chan<- *prometheus.Desc) {}

func (snapshot collector) Collect(out chan<- prometheus.Metric) {
	s := snapshot()
	put(out, "build_info", "Always 1, with the release as a label.", 1, "version", version.String())
	put(out, "healthy", "1 if /healthz finds no problem.", truth(len(s.Problems()) == 0))
	put(out, "models_loaded_total", "Models taken into use.", s.Models)
	put(out, "incidents_ignored_total", "Incidents that --ignore hid.", s.Ignored)
	put(out, "recording_dropped_frames_total", "Frames that could not be recorded.", s.Recording.Dropped)
	for _, b := range s.Buses {
		put(out, "bus_up", "1 if the bus can be listened to.", truth(b.State != watch.Down), "bus", b.Name)
		put(out, "bus_active", "1 if the bus carries traffic.", truth(b.State == watch.Active), "bus", b.Name)
		put(out, "bus_guarded", "1 if the bus is matched to the model.", truth(b.Guarded), "bus", b.Name)
		put(out, "frames_total", "Frames received.", b.Frames, "bus", b.Name)
		put(out, "error_frames_total", "Error frames received.", b.Errors, "bus", b.Name)
		put(out, "lost_frames_total", "Frames dropped by this machine or its adapter.", b.Lost, "bus", b.Name)
	}
	for _, severity := range []detector.Severity{detector.Alert, detector.Notice} {
		open := 0
		for _, in := range s.Open {
			open += truth(in.Severity == severity)
		}
		put(out, "incidents_open", "Incidents that are open now.", open, "severity", string(severity))
		// A counter that appears only with its first incident would hide that one from increase().
		for _, kind := range output.Kinds() {
			raised := 0
			for _, count := range s.Counts {
				raised += count.Raised * truth(count.Severity == severity && count.Kind == kind)
			}
			put(out, "incidents_total", "Incidents that reached a severity.", raised, "severity", string(severity), "kind", string(kind))
		}
	}
	CollectOutputs(out, s.Outputs)
}

// CollectOutputs gives the series of a fanout's writers.
func CollectOutputs(out chan<- prometheus.Metric, statuses []output.Status) {
	for _, o := range statuses {
		put(out, "output_delivered_total", "Records that an output took.", o.Delivered, "output", o.Name)
		put(out, "output_dropped_total", "Records that an output will never get.", o.Dropped, "output", o.Name)
		put(out, "output_waiting", "Records queued for an output.", o.Waiting, "output", o.Name)
	}
}

// put gives one series. Its name tells whether it is a counter, and labels has names and values in turn.
func put[N int | int64](out chan<- prometheus.Metric, name, help string, value N, labels ...string) {
	kind, pairs := prometheus.GaugeValue, prometheus.Labels{}
	if strings.HasSuffix(name, "_total") {
		kind = prometheus.CounterValue
	}
	for i := 0; i < len(labels); i += 2 {
		pairs[labels[i]] = strings.ToValidUTF8(labels[i+1], "?")
	}
	out <- prometheus.MustNewConstMetric(prometheus.NewDesc("canwarden_"+name, help, nil, pairs), kind, float64(value))
}

func truth(is bool) int {
	if is {
		return 1
	}
	return 0
}
