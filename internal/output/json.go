package output

import (
	"bytes"
	"encoding/json"
	"math"
	"slices"

	"github.com/canwarden/canwarden/can"
	"github.com/canwarden/canwarden/internal/pipeline/incident"
)

func encodeJSON(_ *Encoder, in incident.Incident) ([]byte, error) { return jsonLine(forJSON(in)) }

// forJSON returns the incident with no null for a list and no number that JSON
// cannot hold. A forged float signal can be NaN, and must not cost the alert.
func forJSON(in incident.Incident) incident.Incident {
	in.Type = "incident"
	in.IDs = append([]can.ID{}, in.IDs...)
	in.Evidence = append([]incident.Evidence{}, in.Evidence...)
	for i := range in.Evidence {
		e := &in.Evidence[i]
		e.Expected, e.Observed, e.Tolerance = finite(e.Expected), finite(e.Observed), finite(e.Tolerance)
	}
	return in
}

func finite(v float64) float64 {
	if math.IsNaN(v) {
		return 0
	}
	return max(-math.MaxFloat64, min(v, math.MaxFloat64))
}

func jsonLine[T any](record T) ([]byte, error) {
	var line bytes.Buffer
	encoder := json.NewEncoder(&line)
	encoder.SetEscapeHTML(false)
	err := encoder.Encode(record)
	return slices.Clip(line.Bytes()), err
}
