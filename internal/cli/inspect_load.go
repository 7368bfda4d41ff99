package cli

import (
	"fmt"
	"text/tabwriter"

	"github.com/canwarden/canwarden/internal/pipeline/networkcost"
	"github.com/canwarden/canwarden/internal/support/words"
)

// printNetworkCosts prints a table of the rows after an empty line, or nothing if there are none.
func printNetworkCosts(term *terminal, rows []networkcost.Network) {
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
	for _, row := range rows {
		ids := make([]string, len(row.IDs))
		for i, id := range row.IDs {
			ids[i] = id.String()
		}
		fmt.Fprintf(table, "%s\t%s\t%s\t%s\t", row.Detector, words.List(ids, 2), kilobytes(row.WeightBytes), kilobytes(row.StateBytes))
		if measured {
			fmt.Fprintf(table, "%s µs\t%s%%\t", words.Number(row.Microseconds), words.Number(100*row.Utilisation))
		}
		fmt.Fprintf(table, "%s\t%.1e\t%s\n", words.Int(row.Steps), row.Loss, trainingText(&row))
	}
	table.Flush()
	bytes, load := networkcost.Total(rows)
	fmt.Fprintf(term.out, "%s: %s", words.Count(len(rows), "network"), kilobytes(bytes))
	if measured {
		fmt.Fprintf(term.out, ", %s%% of one core of this CPU (Σ time/period, %s kernels)\n", words.Number(100*load), rows[0].Kernels)
	} else {
		fmt.Fprintln(term.out, "; --load measures their time on this CPU")
	}
}

func trainingText(c *networkcost.Network) string {
	switch {
	case !c.Trusted:
		return "too little to trust"
	case !c.Finished:
		return "cut short"
	}
	return "finished"
}

func kilobytes(bytes int) string { return words.Number(float64(bytes)/1024) + " KB" }
