package neural

import (
	"github.com/canwarden/canwarden/internal/numeric/nn"
	"github.com/canwarden/canwarden/internal/vehicle/catalog"
)

// scorer runs one unit over frames. Calibration and detection share it, so a
// threshold always fits the way that it is used.
type scorer struct {
	runner   Runner
	encoders []*encoder
	// expected has what the network made of each signal of the latest frame.
	expected []float32
	// predicted has the output for the next frame, if the network predicts.
	predicted []float32
	// seen counts the frames since the last reset, as far as warmUp.
	seen, warmUp int
}

func (m *Model) newScorer(u *Unit, cat *catalog.Catalog, scratch nn.Scratch) *scorer {
	s := &scorer{encoders: m.encoders(u, cat), warmUp: m.window(u)}
	switch {
	case m.design.Joint != nil:
		s.runner = m.design.Joint.Start(u.networks)
	case m.streams():
		s.runner = single{nn.NewInference(u.networks[0], 0, scratch)}
	default:
		s.runner = single{nn.NewInference(u.networks[0], m.window(u), scratch)}
	}
	if m.design.Predicts {
		s.expected = make([]float32, len(u.Members[0].Signals))
		s.predicted = make([]float32, m.inputs(&u.Members[0]))
		s.warmUp++
	}
	return s
}

func (s *scorer) reset() {
	s.runner.Reset()
	for _, e := range s.encoders {
		e.reset()
	}
	s.seen = 0
}

// score takes a frame. There is no score until a whole window has come.
func (s *scorer) score(member int, payload []byte) (score float64, judged bool) {
	e := s.encoders[member]
	inputs := e.encode(payload)
	switch {
	case e.bits != nil:
		score = s.surprise(e)
	case s.predicted != nil:
		copy(s.expected, s.predicted)
		score = s.largestError(e)
	default:
		s.expected = s.runner.Step(member, inputs)
		score = s.largestError(e)
	}
	if s.predicted != nil {
		copy(s.predicted, s.runner.Step(member, inputs))
	}
	s.seen = min(s.seen+1, s.warmUp)
	return score, s.seen == s.warmUp
}

// largestError is INDRA's equations 2 and 3: the largest squared error among the signals.
func (s *scorer) largestError(e *encoder) (score float64) {
	for i, x := range e.values {
		if miss := float64(x - s.expected[i]); e.present[i] {
			score = max(score, miss*miss)
		}
	}
	return score
}

// surprise returns the mean log loss of the frame's bits, and reads the
// expected signals from the likeliest payload.
func (s *scorer) surprise(e *encoder) float64 {
	likeliest := e.likeliest[:]
	clear(likeliest)
	for bit, logit := range s.predicted {
		if logit > 0 {
			likeliest[bit/8] |= 1 << (bit % 8)
		}
	}
	for i := range e.readers {
		s.expected[i] = e.values[i]
		if raw, ok := e.readers[i].Read(likeliest); ok {
			s.expected[i] = e.Signals[i].scale(raw)
		}
	}
	return nn.CrossEntropy(s.predicted, s.predicted, e.bits, 0) / payloadBits
}
