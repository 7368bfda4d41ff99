package presence

import (
	"fmt"

	"github.com/canwarden/canwarden/internal/detector"
	"github.com/canwarden/canwarden/internal/vehicle/catalog"
	"github.com/canwarden/canwarden/internal/vehicle/protocol"
	"github.com/canwarden/canwarden/internal/vehicle/state"
)

// An address is in use once it has been sending for claimAge without a pause of
// a transition. An ECU claims when it starts or is asked to, which takes less.
const claimAge = 3 * second

var (
	newCommander = &detector.Check{Name: "j1939-command", Kind: detector.Injection, Unit: "address", Describe: describeCommand}
	addressTaken = &detector.Check{Name: "j1939-claim", Kind: detector.Masquerade, Unit: "address", Describe: describeClaim}
)

func describeCommand(f *detector.Finding, _ *catalog.Catalog) string {
	command := "torque or speed command (TSC1)"
	if protocol.Format(f.ID) == protocol.BrakeRequest {
		command = "brake request (XBR)"
	}
	return fmt.Sprintf("an active %s from address %02X, which never sent one in learning and is no controller of the driveline", command, protocol.Source(f.ID))
}

func describeClaim(f *detector.Finding, _ *catalog.Catalog) string {
	return fmt.Sprintf("a claim to address %02X, which is in use, under the name %016X", protocol.Source(f.ID), f.Detail)
}

// j1939 watches for the two ways to take over a heavy vehicle with valid messages.
type j1939 struct {
	scene   *detector.Scene
	buses   []*j1939Bus // nil where the bus is not J1939
	finding detector.Finding
}

type j1939Bus struct {
	addresses [256]address
	// claiming is when claims were last asked for, or made by a newcomer.
	claiming int64
	// asked is when anything was last asked for.
	asked int64
}

type address struct {
	since, last int64
	name        uint64
	// known tells that it was there in learning, and commands that it may command the engine or the brakes.
	known, commands bool
}

func newJ1939(m *model, scene *detector.Scene) *j1939 {
	j := &j1939{scene: scene, buses: make([]*j1939Bus, len(scene.Buses))}
	for bus := range j.buses {
		if scene.Catalog.IsJ1939(bus) {
			j.buses[bus] = &j1939Bus{claiming: detector.Never, asked: detector.Never}
		}
	}
	for i, h := range m.Habits {
		message := &scene.Catalog.Messages[i]
		bus := j.buses[message.Bus]
		if bus == nil || !message.ID.Extended() {
			continue
		}
		source, format := protocol.Source(message.ID), protocol.Format(message.ID)
		a := &bus.addresses[source]
		a.known, a.name = true, max(a.name, h.Name)
		a.commands = a.commands || protocol.MayCommand(source) || format == protocol.TorqueControl || format == protocol.BrakeRequest
	}
	return j
}

// explains reports whether a frame under a new ID is one that J1939 has nodes send on demand. A newcomer is noticed by its claim.
func (j *j1939) explains(f *detector.Frame) bool {
	bus := j.buses[f.Bus]
	if bus == nil || !f.ID.Extended() {
		return false
	}
	known := bus.addresses[protocol.Source(f.ID)].known
	answers := f.Time >= bus.asked && f.Time-bus.asked < state.Transition
	return known && answers || protocol.OfJ1939(f.ID) != protocol.None && (known || protocol.Format(f.ID) != protocol.AddressClaim)
}

func (j *j1939) inspect(f *detector.Frame) {
	bus := j.buses[f.Bus]
	if bus == nil {
		return
	}
	source := protocol.Source(f.ID)
	a := &bus.addresses[source]
	if f.Time-a.last > state.Transition || f.Time < a.last || a.last == 0 {
		a.since = f.Time
	}
	a.last = f.Time
	switch format := protocol.Format(f.ID); {
	case format == protocol.GroupRequest:
		bus.asked = f.Time
		if protocol.AsksForClaims(f.ID, f.Payload) {
			bus.claiming = f.Time
		}
	case !a.commands && protocol.Commands(f.ID, f.Payload):
		j.report(newCommander, f, 0)
	case format == protocol.AddressClaim && source != protocol.NullAddress && len(f.Payload) >= 8:
		j.inspectClaim(f, bus, a)
	}
}

func (j *j1939) inspectClaim(f *detector.Frame, bus *j1939Bus, a *address) {
	name, inUse := protocol.ClaimedName(f.Payload), f.Time-a.since > claimAge
	prompted := f.Time >= bus.claiming && f.Time-bus.claiming < claimAge
	switch {
	case !inUse:
		a.name, bus.claiming = name, f.Time
	case a.name == 0 && prompted:
		a.name = name
	case a.name != name:
		j.report(addressTaken, f, name)
	}
}

func (j *j1939) report(check *detector.Check, f *detector.Frame, name uint64) {
	j.finding = detector.FindingOn(check, f)
	source := protocol.Source(f.ID)
	j.finding.Observed, j.finding.Detail = float64(source), name
	nameless := check == addressTaken && j.buses[f.Bus].addresses[source].name == 0
	// A service tool commands the engine in its tests. Without a name to compare,
	// a claim may be the owner's, but nobody claims unasked under way.
	if j.scene.Service && check == newCommander || nameless && !j.scene.Vehicle.Moving {
		j.finding.Severity = detector.Notice
	}
	j.scene.Report(&j.finding)
}
