package sim

import (
	"math"
	"math/rand/v2"
)

// driver chooses speeds and turns, and works the controls to get them.
type driver struct {
	random *rand.Rand
	// legs counts the stretches of road so far; each has a speed to reach and hold.
	legs                int
	target, haste, hold float64
	// bend is the steering angle aimed at, in degrees, for bendLeft more seconds.
	bend, bendLeft float64
	// foot and hand are the slow tremor of a person.
	foot, hand float64
}

func (d *driver) between(low, high float64) float64 { return low + (high-low)*d.random.Float64() }

// tremble advances a random process of unit variance and a memory of one second.
func (d *driver) tremble(value float64) float64 {
	return value - value*dt + math.Sqrt(2*dt)*d.random.NormFloat64()
}

func (d *driver) drive(s *state) {
	d.foot, d.hand = d.tremble(d.foot), d.tremble(d.hand)
	d.workPedals(s)
	d.steer(s)
}

func (d *driver) nextLeg() {
	// Town, open road, something slower, and a stop every other time round.
	kmh := [...][2]float64{{0, 0}, {35, 60}, {85, 125}, {20, 50}, {0, 0}, {60, 100}, {15, 40}, {70, 120}, {30, 60}}
	leg := kmh[d.legs%len(kmh)]
	d.target, d.haste, d.hold = d.between(leg[0], leg[1])/3.6, d.between(1.6, 2.8), d.between(2, 7)
	if d.target == 0 {
		d.hold = d.between(1, 2.5)
	}
	d.legs++
}

func (d *driver) workPedals(s *state) {
	if math.Abs(d.target-s.speed) < 1.5 {
		d.hold -= dt
	}
	if d.hold <= 0 {
		d.nextLeg()
	}
	wanted := min(max(0.6*(d.target-s.speed), -d.haste), d.haste) + 0.15*d.foot
	if d.target == 0 {
		wanted = min(wanted, -0.8)
	}
	force := mass*wanted + resistance(s.speed)
	torque := force * wheelRadius / ratios[s.gear]
	s.pedal = follow(s.pedal, min(max((torque+engineDrag)/peakTorque, 0), 1), 0.35)
	s.brake = follow(s.brake, max(-force-engineDrag*ratios[s.gear]/wheelRadius, 0)/brakeGain, 0.25)
}

func (d *driver) steer(s *state) {
	if d.bendLeft -= dt; d.bendLeft <= 0 {
		d.bend, d.bendLeft = -math.Copysign(d.between(0, 160), d.bend), d.between(2.5, 7)
	}
	// Nobody corners harder than is comfortable, or turns the wheel much when standing.
	const comfort = 3.0 // m/s²
	most := comfort / max(s.speed*s.speed*curvature(1, s.speed), 1e-3)
	aim := (d.bend/160*min(most, 160) + 0.8*d.hand) * min(s.speed/3, 1)
	s.steeringRate += (9*(aim-s.steering) - 6*s.steeringRate) * dt
	s.steering += s.steeringRate * dt

	switch {
	case math.Abs(aim) < 30:
		s.indicator = 0
	case aim > 45:
		s.indicator = 1
	case aim < -45:
		s.indicator = 2
	}
}
