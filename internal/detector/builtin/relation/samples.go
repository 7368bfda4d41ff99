package relation

import (
	"math"
	"time"

	"github.com/canwarden/canwarden/internal/detector"
	"github.com/canwarden/canwarden/internal/detector/builtin/physical"
	"github.com/canwarden/canwarden/internal/vehicle/catalog"
)

const (
	// sampleInterval is the step at which all signals are read together. Vehicle
	// motion has little in it above a few hertz.
	sampleInterval = int64(50 * time.Millisecond)
	// ringSize is how many samples the detector keeps: 3.2 s.
	ringSize = 64
	// A value is stale after this many of its intervals, and one sample.
	staleIntervals = 2.5
)

// samples has a column of values for each signal of the model. A value that
// could not be believed is NaN, and so is all that is computed from it.
type samples struct {
	columns [][]float32
	// wrap turns a sample's number into its place: a mask for the detector's
	// ring, and all ones for the table of learning.
	wrap int
}

func (s *samples) at(column, i int) float64 { return float64(s.columns[column][i&s.wrap]) }

var unknown = float32(math.NaN())

// sampler reads the signals of the model from the scene.
type sampler struct {
	scene   *detector.Scene
	sources []source
}

type source struct {
	signal, message int
	stale           int64
	magnitude       bool
	placeholder     catalog.Placeholder
}

func newSampler(scene *detector.Scene, columns []column) *sampler {
	s := &sampler{scene: scene, sources: make([]source, len(columns))}
	for i := range columns {
		of := &scene.Catalog.Signals[columns[i].Signal]
		stale := int64(staleIntervals*float64(columns[i].Interval)) + sampleInterval
		s.sources[i] = source{columns[i].Signal, of.Message, stale, columns[i].Magnitude, of.Placeholder()}
		scene.Want(columns[i].Signal)
	}
	return s
}

// read stores the present value of every signal at one place of the columns.
func (s *sampler) read(now int64, columns [][]float32, place int) {
	calm := !physical.Unsettled(s.scene, now)
	for i := range s.sources {
		from, value := &s.sources[i], unknown
		if raw := s.scene.Values[from.signal]; calm && now-s.scene.Stamps[from.signal] <= from.stale &&
			s.scene.Settled(from.message, now) && !from.placeholder.Is(raw) {
			value = float32(raw)
			if from.magnitude && raw < 0 {
				value = -value
			}
		}
		columns[i][place] = value
	}
}
