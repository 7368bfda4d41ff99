package neural

import (
	"fmt"

	"github.com/canwarden/canwarden/internal/detector"
	"github.com/canwarden/canwarden/internal/numeric/nn"
	"github.com/canwarden/canwarden/internal/support/words"
	"github.com/canwarden/canwarden/internal/vehicle/catalog"
)

// Model is the trained networks of one design.
type Model struct {
	Params detector.Params `json:"parameters"`
	Units  []*Unit         `json:"units"`
	// Skipped lists the chosen messages that have no network.
	Skipped []Skip `json:"skipped,omitempty"`

	design *Design
}

// Unit is what is trained as one: a message's network, or all of a [Joint] design.
type Unit struct {
	Members []Member `json:"members"`
	nn.Outcome
	// Examples counts what it was trained on.
	Examples int `json:"examples"`
	// Guess is the loss of always giving the mean.
	Guess float64 `json:"guess"`

	networks []*nn.Network
}

// Member is one message of a unit.
type Member struct {
	Message int     `json:"message"`
	Signals []Scale `json:"signals"`
	// Bits has the payload bits that are predicted, if the network takes bits.
	Bits uint64 `json:"bits,omitempty"`
	// Thresholds has a score for each of [Thresholds], unless too few frames were held out.
	Thresholds map[string]float64 `json:"thresholds,omitempty"`
}

// Scale maps a signal's learned range to 0..1, the unit of Rest and Limit.
type Scale struct {
	Signal int     `json:"signal"`
	Low    float64 `json:"low"`
	High   float64 `json:"high"`
	// Rest stands in for a multiplexed signal until its first page comes.
	Rest float32 `json:"rest"`
	// Drifts marks a signal that did not go both ways while learning.
	Drifts bool `json:"drifts,omitempty"`
	// Limit is the error that makes a finding if it lasts, or 0 if none does.
	Limit float32 `json:"limit,omitempty"`
}

// Skip tells why a message has no network.
type Skip struct {
	Message int    `json:"message"`
	Reason  string `json:"reason"`
}

func (s *Scale) scale(raw float64) float32 {
	// Wild values are cut off where their squares are still far from overflow.
	return float32(max(-100, min((raw-s.Low)/(s.High-s.Low), 100)))
}

func (s *Scale) raw(scaled float32) float64 { return s.Low + float64(scaled)*(s.High-s.Low) }

// bits reports whether the networks take payloads rather than signals.
func (m *Model) bits() bool { return m.Params["input"] == bitInput }

func (m *Model) inputs(member *Member) int {
	if m.bits() {
		return payloadBits
	}
	return len(member.Signals)
}

func (m *Model) shapes(u *Unit) []nn.Shape {
	inputs := make([]int, len(u.Members))
	for i := range inputs {
		inputs[i] = m.inputs(&u.Members[i])
	}
	return m.design.Shapes(inputs, m.Params)
}

func (m *Model) parameters(u *Unit) (count int) {
	for _, shape := range m.shapes(u) {
		count += shape.Parameters()
	}
	return count
}

// window returns the frames in one of a unit's examples.
func (m *Model) window(u *Unit) int { return m.Params.Int("window") * len(u.Members) }

func (m *Model) streams() bool { return m.Params["mode"] != windowMode }

const (
	// In fewer steps, Adam at the papers' rate moves a weight by less than its
	// initial size, so the network is still mostly what chance made it.
	trustedSteps = 500
	// A network must explain nine tenths of its signals' variance. Most bits of
	// a payload are noise, so a prediction of bits need only beat the mean by a tenth.
	trustedSignals = 0.1
	trustedBits    = 0.9
)

// Trusted reports whether a unit is trained well enough to make findings.
func (m *Model) Trusted(u *Unit) bool {
	share := trustedSignals
	if m.bits() {
		share = trustedBits
	}
	return (u.Finished || u.Steps >= trustedSteps) && u.Loss <= share*u.Guess
}

// Coverage implements [detector.Model].
func (m *Model) Coverage() (covers []detector.Cover) {
	for _, u := range m.Units {
		for i := range u.Members {
			covers = append(covers, m.cover(u, &u.Members[i])...)
		}
	}
	for _, skip := range m.Skipped {
		covers = append(covers, detector.Cover{Message: skip.Message, Signal: catalog.None, Detail: skip.Reason})
	}
	return covers
}

func (m *Model) cover(u *Unit, member *Member) []detector.Cover {
	whole := detector.Cover{Message: member.Message, Signal: catalog.None}
	whole.Detail = fmt.Sprintf("loss %.2g after %s", u.Loss, words.Count(u.Steps, "step"))
	var signals []detector.Cover
	for _, s := range member.Signals {
		if s.Limit > 0 {
			signals = append(signals, detector.Cover{
				Message: member.Message, Signal: s.Signal, Guarded: true,
				Detail: fmt.Sprintf("reconstructed to within %.0f%% of its range", 100*s.Limit),
			})
		}
	}
	switch whole.Guarded = len(signals) > 0; {
	case !m.Trusted(u):
		whole.Detail = "too little trained to trust: " + whole.Detail
	case !whole.Guarded:
		whole.Detail += ", but no signal is reconstructed steadily enough for alerts"
	}
	return append([]detector.Cover{whole}, signals...)
}
