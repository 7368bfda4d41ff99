package protocol

import "math"

// serviceRow is a diagnostic service of OBD-II (SAE J1979), UDS (ISO 14229) or
// their forerunners. A request is only believed if its length fits.
type serviceRow struct {
	protocol, name    string
	shortest, longest int
	// acts tells that it changes the ECU, rather than reads from it.
	acts bool
}

const (
	sessionControl   = 0x10
	negativeResponse = 0x7F
	responseOffset   = 0x40
	anyLength        = math.MaxInt32
)

var services = [256]serviceRow{
	0x01: {"OBD-II", "current data", 2, 7, false},
	0x02: {"OBD-II", "freeze frame", 3, 7, false},
	0x03: {"OBD-II", "stored trouble codes", 1, 1, false},
	0x04: {"OBD-II", "clear trouble codes", 1, 1, true},
	0x06: {"OBD-II", "test results", 2, 7, false},
	0x07: {"OBD-II", "pending trouble codes", 1, 1, false},
	0x08: {"OBD-II", "control of a system", 2, 7, true},
	0x09: {"OBD-II", "vehicle information", 2, 7, false},
	0x0A: {"OBD-II", "permanent trouble codes", 1, 1, false},
	0x10: {"UDS", "session change", 2, 2, true},
	0x11: {"UDS", "ECU reset", 2, 2, true},
	0x14: {"UDS", "clear trouble codes", 3, 5, true},
	0x18: {"KWP2000", "read trouble codes", 4, 4, false},
	0x19: {"UDS", "read trouble codes", 2, 7, false},
	0x1A: {"KWP2000", "read identification", 2, 2, false},
	0x21: {"KWP2000", "read data", 2, 4, false},
	0x22: {"UDS", "read data", 3, anyLength, false},
	0x23: {"UDS", "read memory", 4, 12, false},
	0x24: {"UDS", "read scaling data", 3, 3, false},
	0x27: {"UDS", "security access", 2, anyLength, true},
	0x28: {"UDS", "communication control", 1, 5, true},
	0x29: {"UDS", "authentication", 2, anyLength, true},
	0x2A: {"UDS", "read data periodically", 2, 7, false},
	0x2C: {"UDS", "define data identifier", 2, anyLength, false},
	0x2E: {"UDS", "write data", 4, anyLength, true},
	0x2F: {"UDS", "actuator control", 4, anyLength, true},
	0x30: {"KWP2000", "actuator control", 3, anyLength, true},
	0x31: {"UDS", "routine control", 2, anyLength, true},
	0x34: {"UDS", "request download", 4, 13, true},
	0x35: {"UDS", "request upload", 4, 13, true},
	0x36: {"UDS", "transfer data", 2, anyLength, true},
	0x37: {"UDS", "end of transfer", 1, anyLength, true},
	0x38: {"UDS", "file transfer", 5, anyLength, true},
	0x3B: {"KWP2000", "write data", 3, anyLength, true},
	0x3D: {"UDS", "write memory", 5, anyLength, true},
	0x3E: {"UDS", "tester present", 1, 2, false},
	0x83: {"UDS", "timing parameters", 2, anyLength, true},
	0x84: {"UDS", "secured transmission", 8, anyLength, true},
	0x85: {"UDS", "trouble code setting", 2, 5, true},
	0x86: {"UDS", "response on event", 2, anyLength, true},
	0x87: {"UDS", "link control", 2, 5, true},
	0xA9: {"GMLAN", "read trouble codes", 2, 5, false},
	0xAA: {"GMLAN", "read data", 2, 7, false},
	0xAE: {"GMLAN", "actuator control", 2, 7, true},
}

// Service is what a diagnostic request asks for.
type Service struct {
	// ID is the service, and Sub the byte after it, without the bit that suppresses the response.
	ID, Sub byte
}

// Standard names the standard that defines the service, as "UDS".
func (s Service) Standard() string { return services[s.ID].protocol }

// Name says what the service does, as "ECU reset".
func (s Service) Name() string { return services[s.ID].name }

// Acts reports whether the service changes the ECU. Going back to the default session does not.
func (s Service) Acts() bool {
	return services[s.ID].acts && (s.ID != sessionControl || s.Sub != defaultSession)
}

// PreparesReading reports whether the service opens a session of the kind that
// every scan tool opens before it reads: any but the one for programming.
func (s Service) PreparesReading() bool {
	return s.ID == sessionControl && s.Sub != programmingSession && s.Sub != kwpProgrammingSession
}

// Sub-functions of session control. KWP2000's are 81 and 85, which lose their top bit here.
const (
	defaultSession        = 1
	programmingSession    = 2
	kwpProgrammingSession = 5
)
