package buserror

import "github.com/canwarden/canwarden/internal/detector"

// The classes in an error frame's ID, and a controller's states in its second
// byte, as SocketCAN defines them.
const (
	classTimeout     = 0x001
	classArbitration = 0x002
	classController  = 0x004
	classProtocol    = 0x008
	classTransceiver = 0x010
	classUnanswered  = 0x020
	classBusOff      = 0x040
	classRestarted   = 0x100
	classCounters    = 0x200

	statePassive = 0x10 | 0x20
)

// report is what an error frame says.
type report uint8

const (
	// harmless is news of the adapter itself: nobody acknowledged it, it lost arbitration, it recovered.
	harmless report = iota
	destroyedFrame
	errorPassive
	busOff
)

func reportOf(f *detector.Frame) report {
	const ownAffairs = classTimeout | classArbitration | classController | classRestarted | classCounters
	switch class := f.ID.Number(); {
	case class&classBusOff != 0:
		return busOff
	case class&classController != 0 && len(f.Payload) > 1 && f.Payload[1]&statePassive != 0:
		return errorPassive
	case class&classUnanswered != 0:
		return harmless
	case class&(classProtocol|classTransceiver) != 0 || class&ownAffairs == 0:
		return destroyedFrame
	default:
		return harmless
	}
}
