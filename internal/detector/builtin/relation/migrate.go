package relation

import (
	"math"
	"slices"

	"github.com/canwarden/canwarden/internal/detector/builtin/physical"
	"github.com/canwarden/canwarden/internal/vehicle/catalog"
)

// migrateVersion1 tells the catalogue the vehicle's speeds, which the first release did not look
// for. Without them the vehicle would always seem to stand, and have all the excuses of a parked one.
func (m *model) migrateVersion1() {
	if m.cat.SpeedsSought || m.cat.Synthetic || len(m.cat.Speeds) > 0 {
		return
	}
	var left, best []int
	for c := range m.Columns {
		if m.movesLikeSpeed(c) {
			left = append(left, c)
		}
	}
	for len(left) > 0 {
		family := m.copiesOfFirst(left)
		if len(family) > len(best) {
			best = family
		}
		left = slices.DeleteFunc(left, func(c int) bool { return slices.Contains(family, c) })
	}
	if len(best) < catalog.SureSpeeds {
		return
	}
	slices.Sort(best)
	for _, c := range best {
		m.cat.AddSpeed(m.Columns[c].Signal, m.Columns[c].High)
	}
}

// movesLikeSpeed reports whether a signal rested at zero, went up and down, and never leapt.
func (m *model) movesLikeSpeed(c int) bool {
	of := &m.Columns[c]
	return !of.Magnitude && of.Low == 0 && of.Exercised() && of.Trembles() && of.Stride < floorShare[0]*of.Span()
}

// copiesOfFirst returns the first of some columns, and those among them that are joined to it as copies.
func (m *model) copiesOfFirst(columns []int) []int {
	family := []int{columns[0]}
	for i := 0; i < len(family); i++ {
		for _, c := range columns {
			joined := m.follows(c, family[i]) || m.follows(family[i], c)
			if joined && !slices.Contains(family, c) {
				family = append(family, c)
			}
		}
	}
	return family
}

// follows reports whether a signal is a multiple of another.
func (m *model) follows(target, witness int) bool {
	near := physical.StopShare * m.Columns[target].Span()
	return slices.ContainsFunc(m.Columns[target].Predictors, func(p predictor) bool {
		t := p.Terms[0]
		return len(p.Terms) == 1 && t.Column == witness && !t.Rate && t.Times == catalog.None && max(p.Spread, math.Abs(p.Constant)) < 2*near
	})
}
