// Package networkcost tells what the networks of a model ask of an ECU: their
// memory, and their share of a core.
package networkcost

import (
	"slices"
	"time"

	"github.com/canwarden/canwarden/can"
	"github.com/canwarden/canwarden/internal/detector/paper/kukkala/neural"
	"github.com/canwarden/canwarden/internal/numeric/kernel"
	"github.com/canwarden/canwarden/internal/pipeline/model"
)

// Network is what one network asks of an ECU. It serves one message, or
// all of them in CANet.
type Network struct {
	Detector    string   `json:"detector"`
	IDs         []can.ID `json:"ids"`
	Parameters  int      `json:"parameters"`
	WeightBytes int      `json:"weight_bytes"`
	StateBytes  int      `json:"state_bytes"`
	Steps       int      `json:"steps"`
	Epochs      int      `json:"epochs"`
	Loss        float64  `json:"loss"`
	Finished    bool     `json:"finished"`
	Trusted     bool     `json:"trusted"`
	// FrameRate is Σ 1/period, in frames a second.
	FrameRate float64 `json:"frame_rate"`
	// The rest is there only if it was measured. Utilisation is a share of one core.
	Microseconds float64 `json:"inference_us,omitempty"`
	Utilisation  float64 `json:"utilisation,omitempty"`
	Kernels      string  `json:"kernels,omitempty"`
}

// Of lists a model's networks, and times them on this CPU if measure is set.
func Of(m *model.Model, measure bool) (all []Network) {
	for _, member := range m.Members {
		networks, ok := member.Model.(*neural.Model)
		if !ok {
			continue
		}
		first := len(all)
		for _, u := range networks.Units {
			size := networks.Footprint(u, m.Catalog)
			n := Network{
				Detector: member.Method.Name, IDs: u.IDs(m.Catalog), FrameRate: u.FrameRate(m.Catalog),
				Parameters: size.Parameters, WeightBytes: size.WeightBytes, StateBytes: size.StateBytes,
				Steps: u.Steps, Epochs: u.Epochs, Loss: u.Loss, Finished: u.Finished, Trusted: networks.Trusted(u),
			}
			if measure {
				took := networks.Measure(u, m.Catalog)
				n.Microseconds = float64(took) / float64(time.Microsecond)
				n.Utilisation = took.Seconds() * n.FrameRate
				n.Kernels = kernel.Name()
			}
			all = append(all, n)
		}
		slices.SortStableFunc(all[first:], func(a, b Network) int { return slices.Compare(a.IDs, b.IDs) })
	}
	return all
}

// Total returns the memory of all networks, and their utilisation of one core if that was measured.
func Total(all []Network) (bytes int, utilisation float64) {
	for _, n := range all {
		bytes += n.WeightBytes + n.StateBytes
		utilisation += n.Utilisation
	}
	return bytes, utilisation
}
