package protocol

import (
	"encoding/binary"

	"github.com/canwarden/canwarden/can"
)

// PDU formats of SAE J1939, with the data page above them. NMEA 2000 and ISOBUS share them.
const (
	TorqueControl = 0x00 // TSC1
	BrakeRequest  = 0x04 // XBR
	GroupRequest  = 0xEA
	AddressClaim  = 0xEE

	extendedData       = 0xC7
	extendedConnection = 0xC8
	acknowledgement    = 0xE8
	transportData      = 0xEB
	connection         = 0xEC
	firstBroadcast     = 0xF0
	// NMEA 2000 asks, commands and acknowledges with this, in fast packets.
	groupFunction = 0x1ED
	// NMEA 2000's fast packets lie in the formats from groupFunction on.
	lastFormat = 0x1FF
)

// NullAddress is the source of a node that has no address.
const NullAddress = 0xFE

// Format returns the PDU format of a 29-bit ID, with the data page above it.
func Format(id can.ID) uint32 { return id.Number() >> 16 & 0x3FF }

// Source returns the sender's address in a J1939 ID.
func Source(id can.ID) byte { return byte(id) }

// Group returns the parameter group number of a J1939 ID.
func Group(id can.ID) uint32 {
	if Format(id)&0xFF < firstBroadcast {
		return Format(id) << 8 // the low byte is a destination
	}
	return id.Number() >> 8 & 0x3FFFF
}

// IsJ1939 reports whether the IDs of a bus are those of J1939 or NMEA 2000,
// which shows in a majority of groups for broadcast or for managing the network.
func IsJ1939(ids []can.ID) bool {
	standard := 0
	for _, id := range ids {
		if id.Extended() && Format(id) <= lastFormat && Format(id)&0xFF >= acknowledgement {
			standard++
		}
	}
	return 2*standard > len(ids)
}

// OfJ1939 returns the protocol that an ID on a J1939 bus belongs to, if the ID alone tells.
func OfJ1939(id can.ID) Protocol {
	if !id.Extended() {
		return None
	}
	switch Format(id) {
	case transportData, connection, extendedData, extendedConnection:
		return Transport
	case GroupRequest, acknowledgement, AddressClaim, groupFunction:
		return NetworkManagement
	}
	return None
}

// MayCarryFastPackets reports whether an ID is among NMEA 2000's own.
func MayCarryFastPackets(id can.ID) bool {
	return id.Extended() && Format(id) >= groupFunction && Format(id) <= lastFormat
}

// ClaimedName returns the name in an address claim, or 0.
func ClaimedName(payload []byte) uint64 {
	if len(payload) < 8 {
		return 0
	}
	return binary.LittleEndian.Uint64(payload)
}

// AsksForClaims reports whether a frame asks nodes to claim their addresses.
func AsksForClaims(id can.ID, payload []byte) bool {
	return Format(id) == GroupRequest && len(payload) >= 3 && string(payload[:3]) == "\x00\xEE\x00"
}

// Commands reports whether a frame takes control of the engine, a retarder or the brakes.
func Commands(id can.ID, payload []byte) bool {
	if len(payload) < 8 {
		return false
	}
	switch Format(id) {
	case TorqueControl:
		return payload[0]&3 != 0 // the override control mode
	case BrakeRequest:
		mode := payload[2] >> 4 & 3
		return mode != 0 && mode != 3
	}
	return false
}

// MayCommand reports whether J1939 gives an address to a controller whose job includes such commands.
func MayCommand(address byte) bool {
	switch address {
	case 0x00, 0x03, 0x04, 0x07, 0x0B, 0x0F, 0x10, 0x11, 0x27, 0x2A, 0x3E:
		// Engine, transmissions, power take-off, brakes, retarders, cruise
		// control, management computer, headway and stability control.
		return true
	}
	return false
}
