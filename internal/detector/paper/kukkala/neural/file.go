package neural

import (
	"bytes"
	"encoding/binary"
	"encoding/json"
	"errors"
	"fmt"
	"math"
	"slices"

	"github.com/canwarden/canwarden/internal/detector"
	"github.com/canwarden/canwarden/internal/numeric/nn"
	"github.com/canwarden/canwarden/internal/support/jsonlimit"
	"github.com/canwarden/canwarden/internal/vehicle/catalog"
	"github.com/canwarden/canwarden/internal/vehicle/trainset"
)

// maxWeight is far above what training gives, and keeps every sum finite.
const maxWeight = 1e4

// lists bound the line of JSON.
var lists = jsonlimit.Lists{
	"units": trainset.MaxMessages, "members": trainset.MaxMessages, "skipped": trainset.MaxMessages, "signals": catalog.MaxSignals,
}

// Save writes one line of JSON, and then the parameters of each network as
// little-endian float32 in PyTorch's order.
func (m *Model) Save() ([]byte, error) {
	data, err := json.Marshal(m)
	if err != nil {
		return nil, err
	}
	data = append(data, '\n')
	for _, u := range m.Units {
		for _, n := range u.networks {
			for _, v := range n.Export() {
				data = binary.LittleEndian.AppendUint32(data, math.Float32bits(v))
			}
		}
	}
	return data, nil
}

func (d *Design) load(data []byte, _ int, cat *catalog.Catalog) (detector.Model, error) {
	header, weights, _ := bytes.Cut(data, []byte{'\n'})
	m := &Model{design: d}
	err := jsonlimit.Unmarshal(header, m, lists)
	if err != nil {
		return nil, err
	}
	if m.Params, err = d.Method().Resolve(m.Params); err != nil {
		return nil, err
	}
	if err := m.check(cat); err != nil {
		return nil, err
	}
	for _, u := range m.Units {
		for _, shape := range m.shapes(u) {
			n, err := readNetwork(shape, weights)
			if err != nil {
				return nil, err
			}
			u.networks, weights = append(u.networks, n), weights[4*shape.Parameters():]
		}
	}
	if len(weights) > 0 {
		return nil, fmt.Errorf("%d bytes follow the last network", len(weights))
	}
	return m, nil
}

func readNetwork(shape nn.Shape, data []byte) (*nn.Network, error) {
	if len(data)/4 < shape.Parameters() {
		return nil, errors.New("the weights are cut short")
	}
	values := make([]float32, shape.Parameters())
	for i := range values {
		values[i] = math.Float32frombits(binary.LittleEndian.Uint32(data[4*i:]))
	}
	if !sound(values) {
		return nil, errors.New("a weight is out of range")
	}
	n := nn.New(shape)
	n.Import(values)
	return n, nil
}

func sound(weights []float32) bool {
	return !slices.ContainsFunc(weights, func(v float32) bool { return !(v >= -maxWeight && v <= maxWeight) })
}

// check makes sure that the header is safe to build networks from and to index with.
func (m *Model) check(cat *catalog.Catalog) error {
	if slices.ContainsFunc(m.Skipped, func(s Skip) bool { return !cat.HasMessage(s.Message) }) {
		return errors.New("a skipped message is not in the catalogue")
	}
	seen := map[int]bool{}
	for _, u := range m.Units {
		if u == nil || len(u.Members) == 0 || len(u.Members) > 1 && m.design.Joint == nil || u.Steps < 0 {
			return errors.New("a unit is out of range")
		}
		for i := range u.Members {
			member := &u.Members[i]
			if !cat.HasMessage(member.Message) || seen[member.Message] || m.inputs(member) == 0 || !member.valid(cat) {
				return fmt.Errorf("message number %d is out of range", member.Message)
			}
			seen[member.Message] = true
		}
		if u.signals() > maxSignals {
			return fmt.Errorf("a network has more than %d signals", maxSignals)
		}
	}
	return nil
}

func (m *Member) valid(cat *catalog.Catalog) bool {
	for _, threshold := range m.Thresholds {
		if threshold < minThreshold {
			return false
		}
	}
	return !slices.ContainsFunc(m.Signals, func(s Scale) bool {
		return !cat.HasSignal(s.Signal) || cat.Signals[s.Signal].Message != m.Message ||
			!spans(s.Low, s.High) || s.Rest < 0 || s.Rest > 1 || s.Limit < 0
	})
}

// spans reports whether a range can be scaled to 0..1.
func spans(low, high float64) bool { return low < high && !math.IsInf(high-low, 0) }
