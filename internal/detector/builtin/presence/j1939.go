package presence

import (
	"encoding/binary"
	"fmt"

	"github.com/canwarden/canwarden/can"
	"github.com/canwarden/canwarden/internal/detector"
	"github.com/canwarden/canwarden/internal/vehicle/catalog"
)

// PDU formats of SAE J1939, with the data page above them.
const (
	torqueControl     = 0x00 // TSC1
	brakeRequest      = 0x04 // XBR
	extendedData      = 0xC7
	request           = 0xEA
	transportData     = 0xEB
	addressClaim      = 0xEE
	firstBroadcast    = 0xF0
	nullAddress       = 0xFE
	addressClaimGroup = "\x00\xEE\x00"
)

// An address is in use if it has been sending without a pause of claimPause for
// claimAge. An ECU claims when it starts or is asked to, which takes less.
const (
	claimPause = second + second/2
	claimAge   = 3 * second
)

var (
	newCommander = &detector.Check{Name: "j1939-command", Kind: detector.Injection, Unit: "address", Describe: describeCommand}
	addressTaken = &detector.Check{Name: "j1939-claim", Kind: detector.Masquerade, Unit: "address", Describe: describeClaim}
)

func describeCommand(f *detector.Finding, _ *catalog.Catalog) string {
	command := "torque or speed command (TSC1)"
	if pduFormat(f.ID) == brakeRequest {
		command = "brake request (XBR)"
	}
	return fmt.Sprintf("an active %s from address %02X, which never sent one in learning", command, source(f.ID))
}

func describeClaim(f *detector.Finding, _ *catalog.Catalog) string {
	return fmt.Sprintf("a claim to address %02X, which is in use, under the name %016X", source(f.ID), f.Detail)
}

func pduFormat(id can.ID) uint32 { return id.Number() >> 16 & 0x3FF }
func source(id can.ID) byte      { return byte(id) }

func isAddressClaim(id can.ID) bool { return id.Extended() && pduFormat(id) == addressClaim }

func isJ1939Transport(id can.ID) bool {
	return id.Extended() && (pduFormat(id) == transportData || pduFormat(id) == extendedData)
}

func claimedName(payload []byte) uint64 {
	if len(payload) < 8 {
		return 0
	}
	return binary.LittleEndian.Uint64(payload)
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
}

type address struct {
	since, last    int64
	name           uint64
	torque, brakes bool // it sent such commands in learning
}

// newJ1939 returns nil if no bus is J1939, which shows in a majority of broadcast groups.
func newJ1939(m *model, scene *detector.Scene) *j1939 {
	j := &j1939{scene: scene, buses: make([]*j1939Bus, len(scene.Buses))}
	votes, found := make([]int, len(scene.Buses)), false
	for _, message := range scene.Catalog.Messages {
		if votes[message.Bus]--; message.ID.Extended() && pduFormat(message.ID)&0xFF >= firstBroadcast {
			votes[message.Bus] += 2
		}
	}
	for bus := range votes {
		if votes[bus] > 0 {
			j.buses[bus], found = &j1939Bus{claiming: detector.Never}, true
		}
	}
	if !found {
		return nil
	}
	for i, h := range m.Habits {
		message := &scene.Catalog.Messages[i]
		if bus := j.buses[message.Bus]; bus != nil && message.ID.Extended() {
			a, format := &bus.addresses[source(message.ID)], pduFormat(message.ID)
			a.torque, a.brakes, a.name = a.torque || format == torqueControl, a.brakes || format == brakeRequest, max(a.name, h.Name)
		}
	}
	return j
}

func (j *j1939) inspect(f *detector.Frame) {
	bus := j.buses[f.Bus]
	if bus == nil {
		return
	}
	a := &bus.addresses[source(f.ID)]
	if f.Time-a.last > claimPause || f.Time < a.last || a.last == 0 {
		a.since = f.Time
	}
	a.last = f.Time
	switch format, data := pduFormat(f.ID), f.Payload; {
	case format == request && len(data) >= 3 && string(data[:3]) == addressClaimGroup:
		bus.claiming = f.Time
	case len(data) < 8:
	case format == torqueControl && !a.torque && data[0]&3 != 0, // the override control mode
		format == brakeRequest && !a.brakes && data[2]>>4&3 != 0 && data[2]>>4&3 != 3: // the XBR control mode
		j.report(newCommander, f, 0)
	case format == addressClaim && source(f.ID) != nullAddress:
		j.inspectClaim(f, bus, a)
	}
}

func (j *j1939) inspectClaim(f *detector.Frame, bus *j1939Bus, a *address) {
	name, inUse := claimedName(f.Payload), f.Time-a.since > claimAge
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

func (j *j1939) report(check *detector.Check, f *detector.Frame, detail uint64) {
	j.finding = detector.FindingOn(check, f)
	j.finding.Observed, j.finding.Detail = float64(source(f.ID)), detail
	if j.scene.Service && check == newCommander { // a service tool commands the engine in its tests
		j.finding.Severity = detector.Notice
	}
	j.scene.Report(&j.finding)
}
