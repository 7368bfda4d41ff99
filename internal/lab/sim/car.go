package sim

import (
	"math"
	"math/rand/v2"
	"time"
)

const (
	step = 5 * time.Millisecond
	dt   = float64(step) / 1e9

	mass          = 1400.0 // kg
	wheelRadius   = 0.31   // m
	wheelbase     = 2.7    // m
	track         = 1.55   // m
	steeringRatio = 15.0
	finalDrive    = 3.9
	peakTorque    = 290.0 // Nm
	engineDrag    = 25.0  // Nm with the pedal up
	brakeGain     = 110.0 // N per bar
	idle          = 780.0 // rpm
)

// ratios are engine turns per wheel turn, in each gear.
var ratios = [...]float64{13.5, 8.0, 5.4, 4.0, 3.1, 2.5}

// state is the truth about the car at one moment, in SI units unless noted.
type state struct {
	speed, acceleration, distance float64
	pedal                         float64 // 0 to 1
	brake                         float64 // bar
	steering, steeringRate        float64 // degrees at the steering wheel, left positive
	yaw                           float64
	rpm, torque                   float64
	gear                          int // from 0
	indicator                     int
	coolant, outside              float64 // °C
	fuel                          float64 // litres
}

func (s *state) kmh() float64      { return 3.6 * s.speed }
func (s *state) lateral() float64  { return s.speed * s.yaw }
func (s *state) load() float64     { return (s.torque + engineDrag) / peakTorque }
func (s *state) fuelRate() float64 { return s.rpm * (0.0008 + 0.009*s.load()) } // l/h
func (s *state) wheelRPM() float64 { return s.speed / wheelRadius * 60 / (2 * math.Pi) }

// wheel returns the km/h of a wheel on the left (-1) or right (1). Driven wheels slip a little.
func (s *state) wheel(side float64, driven bool) float64 {
	speed := s.speed + side*s.yaw*track/2
	if driven {
		speed *= 1 + 0.004*s.acceleration
	}
	return 3.6 * speed
}

// car is the physical model, with a short memory for ECUs that lag.
type car struct {
	driver    driver
	history   [16]state
	steps     int64
	sinceGear float64
}

func newCar(random *rand.Rand) *car {
	c := &car{driver: driver{random: random}}
	for i := range c.history {
		c.history[i] = state{rpm: idle, brake: 8, coolant: 88, outside: 17, fuel: 41, distance: 48_213_000}
	}
	return c
}

// before returns the state as it was a short while ago.
func (c *car) before(lag time.Duration) *state {
	return &c.history[max(c.steps-int64(lag/step), 0)%int64(len(c.history))]
}

// advance runs the model up to now, in nanoseconds of the drive.
func (c *car) advance(now int64) {
	for c.steps < now/int64(step) {
		previous := c.before(0)
		c.steps++
		s := c.before(0)
		*s = *previous
		c.driver.drive(s)
		c.shift(s)
		s.move()
	}
}

// shift is an automatic gearbox, which holds a gear longer under a heavy foot.
func (c *car) shift(s *state) {
	const settle = 1.2 // seconds between shifts
	if c.sinceGear += dt; c.sinceGear < settle {
		return
	}
	switch rpm := s.wheelRPM() * ratios[s.gear]; {
	case s.gear < len(ratios)-1 && rpm > 2300+2400*s.pedal:
		s.gear, c.sinceGear = s.gear+1, 0
	case s.gear > 0 && rpm < 1150+1100*s.pedal:
		s.gear, c.sinceGear = s.gear-1, 0
	}
}

func (s *state) move() {
	s.torque = follow(s.torque, s.pedal*peakTorque-engineDrag, 0.12)
	force := s.torque*ratios[s.gear]/wheelRadius - s.brake*brakeGain - resistance(s.speed)
	if s.speed == 0 {
		force = max(force, 0)
	}
	s.acceleration = follow(s.acceleration, force/mass, 0.1)
	s.speed = max(s.speed+s.acceleration*dt, 0)
	s.distance += s.speed * dt
	s.yaw = follow(s.yaw, s.speed*curvature(s.steering, s.speed), 0.08)
	// The torque converter lets the engine run on when the wheels are slow.
	s.rpm = follow(s.rpm, max(s.wheelRPM()*ratios[s.gear], idle+1200*s.pedal), 0.12)
	s.coolant = follow(s.coolant, 86+14*s.load(), 40)
	s.fuel = max(s.fuel-s.fuelRate()/3600*dt, 5)
}

// resistance is rolling friction and air, in newtons.
func resistance(speed float64) float64 { return 160 + 0.4*speed*speed }

// curvature is the bicycle model with understeer, in radians per metre.
func curvature(steering, speed float64) float64 {
	return steering / steeringRatio * math.Pi / 180 / (wheelbase + 0.002*speed*speed)
}

// follow moves value one step towards target, with a time constant in seconds.
func follow(value, target, constant float64) float64 {
	if math.Abs(target-value) < 1e-9 {
		return target
	}
	return value + (target-value)*dt/constant
}
