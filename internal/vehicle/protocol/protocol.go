// Package protocol knows the protocols that explain traffic which statistics
// cannot: ISO-TP and its diagnostic services, the transport and address claims
// of J1939, NMEA 2000's fast packets, and OSEK and AUTOSAR network management.
// Their frames come in bursts and on demand, and hold no signals at fixed places.
package protocol

import (
	"time"

	"github.com/canwarden/canwarden/can"
	"github.com/canwarden/canwarden/internal/vehicle/trainset"
)

// Protocol is what a message's frames are part of.
type Protocol string

// The protocols, as a model spells them.
const (
	None              Protocol = ""
	Diagnostics       Protocol = "iso-tp"
	Transport         Protocol = "j1939-transport"
	FastPacket        Protocol = "fast-packet"
	NetworkManagement Protocol = "network-management"
)

// A message belongs to a protocol if this share of its frames fits. Loggers lose the rest.
const fittingShare = 0.9

// Network management is sent no faster than about every 100 ms.
const fastestManagement = int64(90 * time.Millisecond)

// Identify returns the protocol of a message, given whether its bus is J1939. period is 0 unless it has a rhythm.
func Identify(id can.ID, tracks []*trainset.Track, period int64, j1939 bool) Protocol {
	switch {
	case j1939 && OfJ1939(id) != None:
		return OfJ1939(id)
	case MayCarryFastPackets(id) && carriesFastPackets(tracks):
		return FastPacket
	// A value that rests can pass for ISO-TP by chance, but has a rhythm.
	case (period == 0 || IsDiagnosticID(id)) && carriesDiagnostics(id, tracks):
		return Diagnostics
	case (period == 0 || period >= fastestManagement) && mostFit(tracks, func(_, payload []byte) bool { return ManagesNetwork(id, payload) }):
		return NetworkManagement
	}
	return None
}

// mostFit reports whether nearly all frames fit. The first of a track has nil before it.
func mostFit(tracks []*trainset.Track, fits func(before, payload []byte) bool) bool {
	frames, misfits := 0, 0
	for _, track := range tracks {
		frames += track.Len()
	}
	for _, track := range tracks {
		var before []byte
		for i := range track.Len() {
			if !fits(before, track.Payload(i)) {
				misfits++
			}
			if float64(misfits) > (1-fittingShare)*float64(frames) {
				return false
			}
			before = track.Payload(i)
		}
	}
	return frames > 0
}

func carriesDiagnostics(id can.ID, tracks []*trainset.Track) bool {
	exchanges, addressed := 0, false
	fits := mostFit(tracks, func(_, payload []byte) bool {
		if e, ok := ParseExchange(payload); ok && e.Fits(id) {
			exchanges++
			addressed = e.Addressed
			return true
		}
		_, consecutive := ConsecutiveFrame(payload, addressed)
		return consecutive || IsFlowControl(payload, addressed)
	})
	return fits && exchanges > 0
}

func carriesFastPackets(tracks []*trainset.Track) bool {
	const longest = 223
	following := 0
	fits := mostFit(tracks, func(before, payload []byte) bool {
		if len(before) == 0 || len(payload) < 2 {
			return before == nil
		}
		following++
		// The first frame of a packet has a new number, and then the length.
		begins := payload[0]&packetFrameMask == 0 && payload[0] != before[0] && payload[1] <= longest
		return begins || ContinuesFastPacket(before, payload)
	})
	return fits && following > 0
}

// The first byte of a fast packet's frame has the packet's number above the frame's.
const packetFrameMask = 0x1F

// ContinuesFastPacket reports whether payload is the next frame of the same packet as before.
func ContinuesFastPacket(before, payload []byte) bool {
	return len(before) > 0 && len(payload) > 0 && payload[0] == before[0]+1 && payload[0]&packetFrameMask != 0
}

// ManagesNetwork reports whether a frame looks like OSEK or AUTOSAR network
// management. Both have a block of IDs of low priority that end in the node's number.
func ManagesNetwork(id can.ID, payload []byte) bool {
	const firstID, alive, ring, limpHome, sleepBits = 0x400, 1, 2, 4, 0x30
	if id.Number() < firstID || len(payload) < 2 {
		return false
	}
	// AUTOSAR repeats the node's number in one of the first two bytes.
	if node := byte(id) & 0x7F; node != 0 && (payload[0]&0x7F == node || payload[1] == node) {
		return true
	}
	// OSEK names the next node of its ring, and then what kind of message this is.
	kind := payload[1] &^ sleepBits
	return !id.Extended() && id < 0x480 && len(payload) == classicLength && payload[0] < 0x80 && (kind == alive || kind == ring || kind == limpHome)
}
