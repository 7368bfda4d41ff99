package cli

import (
	"fmt"
	"slices"
	"text/tabwriter"
	"time"

	"github.com/canwarden/canwarden/can"
	"github.com/canwarden/canwarden/internal/detector/paper/kukkala/neural"
	"github.com/canwarden/canwarden/internal/numeric/kernel"
	"github.com/canwarden/canwarden/internal/pipeline/model"
	"github.com/canwarden/canwarden/internal/support/words"
)

// networkCost is what one network asks of an ECU. It serves one message, or
// all of them in CANet.
type networkCost struct {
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

// networkCosts lists a model's networks, and times them on this CPU if measure is set.
func networkCosts(m *model.Model, measure bool) (rows []networkCost) {
	for _, member := range m.Members {
		networks, ok := member.Model.(*neural.Model)
		if !ok {
			continue
		}
		first := len(rows)
		for _, u := range networks.Units {
			size := networks.Footprint(u, m.Catalog)
			row := networkCost{
				Detector: member.Method.Name, IDs: u.IDs(m.Catalog), FrameRate: u.FrameRate(m.Catalog),
				Parameters: size.Parameters, WeightBytes: size.WeightBytes, StateBytes: size.StateBytes,
				Steps: u.Steps, Epochs: u.Epochs, Loss: u.Loss, Finished: u.Finished, Trusted: networks.Trusted(u),
			}
			if measure {
				took := networks.Measure(u, m.Catalog)
				row.Microseconds, row.Utilisation, row.Kernels = float64(took)/float64(time.Microsecond), took.Seconds()*row.FrameRate, kernel.Name()
			}
			rows = append(rows, row)
		}
		slices.SortStableFunc(rows[first:], func(a, b networkCost) int { return slices.Compare(a.IDs, b.IDs) })
	}
	return rows
}

// printNetworkCosts prints a table of the rows after an empty line, or nothing if there are none.
func printNetworkCosts(term *terminal, rows []networkCost) {
	if len(rows) == 0 {
		return
	}
	measured := rows[0].Kernels != ""
	table := tabwriter.NewWriter(term.out, 0, 0, 2, ' ', 0)
	fmt.Fprint(table, "\nNETWORK\tID\tWEIGHTS\tSTATE\t")
	if measured {
		fmt.Fprint(table, "FRAME\tLOAD\t")
	}
	fmt.Fprintln(table, "STEPS\tLOSS\tTRAINING")
	bytes, load := 0, 0.0
	for _, row := range rows {
		ids := make([]string, len(row.IDs))
		for i, id := range row.IDs {
			ids[i] = id.String()
		}
		fmt.Fprintf(table, "%s\t%s\t%s\t%s\t", row.Detector, words.List(ids, 2), kilobytes(row.WeightBytes), kilobytes(row.StateBytes))
		if measured {
			fmt.Fprintf(table, "%s µs\t%s%%\t", words.Number(row.Microseconds), words.Number(100*row.Utilisation))
		}
		fmt.Fprintf(table, "%s\t%.1e\t%s\n", words.Int(row.Steps), row.Loss, row.training())
		bytes, load = bytes+row.WeightBytes+row.StateBytes, load+row.Utilisation
	}
	table.Flush()
	fmt.Fprintf(term.out, "%s: %s", words.Count(len(rows), "network"), kilobytes(bytes))
	if measured {
		fmt.Fprintf(term.out, ", %s%% of one core of this CPU (Σ time/period, %s kernels)\n", words.Number(100*load), rows[0].Kernels)
	} else {
		fmt.Fprintln(term.out, "; --load measures their time on this CPU")
	}
}

func (c *networkCost) training() string {
	switch {
	case !c.Trusted:
		return "too little to trust"
	case !c.Finished:
		return "cut short"
	}
	return "finished"
}

func kilobytes(bytes int) string { return words.Number(float64(bytes)/1024) + " KB" }
