package protocol

import (
	"github.com/canwarden/canwarden/can"
	"github.com/canwarden/canwarden/internal/vehicle/signal"
)

// parameter is a value at a place that J1939 fixes. All are little-endian and unsigned.
type parameter struct {
	name, unit     string
	start, bits    int
	factor, offset float64
}

// standardGroups has common parameters of J1939-71 that change as a vehicle is driven.
var standardGroups = map[uint32]struct {
	name       string
	parameters []parameter
}{
	61442: {"ETC1", []parameter{{"OutputShaftSpeed", "rpm", 8, 16, 0.125, 0}, {"InputShaftSpeed", "rpm", 40, 16, 0.125, 0}}},
	61443: {"EEC2", []parameter{{"AcceleratorPedal", "%", 8, 8, 0.4, 0}, {"EngineLoad", "%", 16, 8, 1, 0}}},
	61444: {"EEC1", []parameter{{"DemandedTorque", "%", 8, 8, 1, -125}, {"ActualTorque", "%", 16, 8, 1, -125}, {"EngineSpeed", "rpm", 24, 16, 0.125, 0}}},
	65132: {"TCO1", []parameter{{"TachographVehicleSpeed", "km/h", 48, 16, 1.0 / 256, 0}}},
	65215: {"EBC2", []parameter{{"FrontAxleSpeed", "km/h", 0, 16, 1.0 / 256, 0}}},
	65262: {"ET1", []parameter{{"CoolantTemperature", "°C", 0, 8, 1, -40}}},
	65265: {"CCVS", []parameter{{"WheelBasedVehicleSpeed", "km/h", 8, 16, 1.0 / 256, 0}}},
	65266: {"LFE", []parameter{{"FuelRate", "L/h", 0, 16, 0.05, 0}}},
	65276: {"DD", []parameter{{"FuelLevel", "%", 8, 8, 0.4, 0}}},
}

// StandardSignals returns the name and the signals that J1939 gives a message, if it is a common one.
func StandardSignals(id can.ID) (name string, signals []signal.Signal) {
	group := standardGroups[Group(id)]
	if !id.Extended() {
		return "", nil
	}
	for _, p := range group.parameters {
		signals = append(signals, signal.Signal{
			Field: signal.Field{Start: p.start, Bits: p.bits}, Kind: signal.KindPhysical,
			Name: p.name, Unit: p.unit, Factor: p.factor, Offset: p.offset,
		})
	}
	return group.name, signals
}
