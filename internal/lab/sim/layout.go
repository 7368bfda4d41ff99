package sim

import (
	"math"
	"time"
)

const (
	ms      = time.Millisecond
	us      = time.Microsecond
	degrees = 180 / math.Pi
)

var (
	engine   = &ecu{name: "Engine", drift: 42e-6, jitter: 120 * us}
	gearbox  = &ecu{name: "Gearbox", drift: -67e-6, jitter: 80 * us, lag: 10 * ms}
	brakes   = &ecu{name: "Brakes", drift: 18e-6, jitter: 40 * us}
	steering = &ecu{name: "Steering", drift: -23e-6, jitter: 60 * us, lag: 5 * ms}
	airbag   = &ecu{name: "Airbag", drift: 95e-6, jitter: 150 * us, lag: 10 * ms}
	cluster  = &ecu{name: "Cluster", drift: -110e-6, jitter: 600 * us, lag: 60 * ms}
	body     = &ecu{name: "Body", drift: 160e-6, jitter: 900 * us, lag: 20 * ms}
)

// Messages returns the car's true layout, in the order of the IDs. No two signals share a name.
func Messages() []Message {
	var (
		kmh     = (*state).kmh
		lateral = (*state).lateral
		rpm     = func(s *state) float64 { return s.rpm }
		torque  = func(s *state) float64 { return s.torque }
		pedal   = func(s *state) float64 { return 100 * s.pedal }
		angle   = func(s *state) float64 { return s.steering }
		yaw     = func(s *state) float64 { return s.yaw * degrees }
		forward = func(s *state) float64 { return s.acceleration }
		gear    = func(s *state) int { return s.gear + 1 }
		braking = func(s *state) bool { return s.brake > 1 }
	)
	return []Message{
		message(0x080, "SteeringSensor", steering, 10*ms, 6,
			physical("SteeringAngle", signed(little(0, 16)), 0.1, "deg", 0.05, angle),
			physical("SteeringRate", signed(little(16, 12)), 0.5, "deg/s", 0.4, func(s *state) float64 { return s.steeringRate }),
			counter(little(32, 4), 16), checksum("sum")),
		message(0x0C0, "EngineData", engine, 10*ms, 8,
			physical("EngineSpeed", little(0, 16), 0.25, "rpm", 2, rpm),
			physical("EngineTorque", signed(little(16, 12)), 0.25, "Nm", 0.3, torque),
			physical("Pedal", little(32, 8), 0.4, "%", 0, pedal),
			counter(little(48, 4), 16), checksum("sum")),
		message(0x0D0, "WheelSpeeds", brakes, 10*ms, 8,
			physical("WheelFrontLeft", little(0, 16), 0.01, "km/h", 0.03, func(s *state) float64 { return s.wheel(-1, true) }),
			physical("WheelFrontRight", little(16, 16), 0.01, "km/h", 0.03, func(s *state) float64 { return s.wheel(1, true) }),
			physical("WheelRearLeft", little(32, 16), 0.01, "km/h", 0.03, func(s *state) float64 { return s.wheel(-1, false) }),
			physical("WheelRearRight", little(48, 16), 0.01, "km/h", 0.03, func(s *state) float64 { return s.wheel(1, false) })),
		message(0x0D4, "BrakeData", brakes, 20*ms, 8,
			physical("VehicleSpeed", big(7, 16), 0.01, "km/h", 0.015, kmh),
			physical("BrakePressure", big(23, 12), 0.05, "bar", 0, func(s *state) float64 { return s.brake }),
			flag("BrakeSwitch", 32, braking),
			counter(little(52, 4), 16), checksum("XOR")),
		message(0x0F0, "GearboxData", gearbox, 10*ms, 8,
			physical("InputShaftSpeed", big(7, 16), 0.25, "rpm", 2, rpm),
			physical("OutputShaftSpeed", big(23, 16), 0.25, "rpm", 1, func(s *state) float64 { return s.wheelRPM() * finalDrive }),
			enumeration("Gear", little(32, 3), gear),
			counter(little(48, 4), 15), checksum("CRC-8/1D")),
		message(0x130, "Dynamics", brakes, 20*ms, 8,
			physical("YawRate", signed(big(7, 16)), 0.01, "deg/s", 0.04, yaw),
			physical("LateralAcceleration", signed(big(23, 16)), 0.005, "m/s2", 0.015, lateral),
			physical("Acceleration", signed(big(39, 12)), 0.01, "m/s2", 0.02, forward),
			counter(little(48, 4), 16), checksum("CRC-8/1D")),
		message(0x150, "Inertial", airbag, 20*ms, 6,
			physical("AirbagYawRate", signed(little(0, 16)), 0.02, "deg/s", 0.06, yaw),
			physical("AirbagLateral", signed(little(16, 16)), 0.01, "m/s2", 0.02, lateral),
			physical("AirbagAcceleration", signed(little(32, 16)), 0.01, "m/s2", 0.02, forward)),
		message(0x190, "PowerSteering", steering, 20*ms, 7,
			physical("ColumnAngle", signed(big(7, 16)), 0.25, "deg", 0.1, angle),
			physical("ColumnTorque", signed(big(23, 16)), 0.01, "Nm", 0.02, func(s *state) float64 { return 0.9*s.lateral() + 0.01*s.steeringRate }),
			physical("AssistSpeed", little(32, 8), 1, "km/h", 0, kmh),
			counter(little(40, 2), 4), checksum("XOR")),
		message(0x1A0, "EngineStatus", engine, 20*ms, 8,
			physical("Throttle", little(0, 8), 0.4, "%", 0, func(s *state) float64 { return 4 + 92*s.pedal }),
			physical("EngineLoad", little(8, 8), 0.5, "%", 0, func(s *state) float64 { return 100 * s.load() }),
			physical("FuelRate", little(16, 16), 0.02, "l/h", 0.02, (*state).fuelRate),
			physical("CruiseSpeed", little(32, 12), 0.1, "km/h", 0, kmh),
			constant("EngineRunning", little(56, 2), 3)),
		message(0x260, "WheelPulses", brakes, 50*ms, 4,
			physical("Distance", little(0, 16), 0.1, "m", 0, func(s *state) float64 { return math.Mod(s.distance, 6553.5) }),
			flag("Standstill", 16, func(s *state) bool { return s.speed == 0 }),
			counter(little(24, 8), 256)),
		message(0x2B0, "GearboxStatus", gearbox, 50*ms, 6,
			physical("GearboxEngineSpeed", big(7, 16), 1, "rpm", 0, rpm),
			physical("GearboxTorque", signed(big(23, 16)), 0.5, "Nm", 0, torque),
			physical("GearboxPedal", little(32, 8), 0.5, "%", 0, pedal),
			constant("Selector", little(40, 4), 4)),
		message(0x320, "Gauges", cluster, 100*ms, 8,
			physical("Speedometer", little(0, 12), 0.1, "km/h", 0, func(s *state) float64 { return 1.04 * s.kmh() }),
			physical("Tachometer", little(16, 16), 1, "rpm", 0, rpm),
			enumeration("GearShown", little(32, 4), gear),
			constant("Units", little(56, 8), 0x21)),
		message(0x3E0, "EngineSensors", engine, 100*ms, 5, multiplexer("Page"),
			onPage(0, temperature("Coolant", 8, func(s *state) float64 { return s.coolant })),
			onPage(0, temperature("Oil", 16, func(s *state) float64 { return 1.3*s.coolant - 18 })),
			onPage(1, physical("ManifoldPressure", little(8, 16), 0.1, "kPa", 0.2, func(s *state) float64 { return 28 + 120*s.load() })),
			onPage(1, temperature("IntakeAir", 24, func(s *state) float64 { return s.outside + 14 })),
			onPage(2, physical("Battery", little(8, 8), 0.1, "V", 0.04, func(s *state) float64 { return 13.6 + s.rpm/8000 })),
			onPage(2, physical("OilPressure", little(16, 16), 1, "kPa", 1, func(s *state) float64 { return 90 + 0.08*s.rpm }))),
		message(0x410, "Lights", body, 100*ms, 3,
			flag("BrakeLight", 0, braking),
			flag("IndicatorLeft", 2, func(s *state) bool { return s.indicator == 1 }),
			flag("IndicatorRight", 3, func(s *state) bool { return s.indicator == 2 }),
			constant("DaytimeLights", little(8, 1), 1),
			constant("Doors", little(16, 4), 0)),
		message(0x470, "Switches", body, 0, 2,
			enumeration("Stalk", little(0, 2), func(s *state) int { return s.indicator }),
			flag("BrakePedal", 8, braking)),
		message(0x4C0, "Climate", body, 200*ms, 4,
			temperature("Outside", 0, func(s *state) float64 { return s.outside }),
			constant("Fan", little(8, 4), 2),
			constant("CabinSetting", little(16, 8), 42)),
		message(0x520, "Trip", cluster, 1000*ms, 6,
			physical("Odometer", big(7, 32), 0.01, "km", 0, func(s *state) float64 { return s.distance / 1000 }),
			physical("Fuel", little(32, 8), 0.25, "l", 0, func(s *state) float64 { return s.fuel })),
		message(0x5A0, "AirbagStatus", airbag, 500*ms, 3,
			constant("Belts", little(0, 4), 1),
			counter(little(8, 4), 16), checksum("sum")),
	}
}
