package presence

// service is a diagnostic service of OBD-II (SAE J1979), UDS (ISO 14229) or
// their forerunners. A request is only believed if its length fits.
type service struct {
	protocol, name    string
	shortest, longest int
	// acts tells that it changes the ECU, rather than reads from it.
	acts bool
}

const (
	sessionControl   = 0x10
	negativeResponse = 0x7F
	responseOffset   = 0x40
	anyLength        = 4095
)

var services = [256]service{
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
	0x3B: {"KWP2000", "write data", 3, anyLength, true},
	0x3D: {"UDS", "write memory", 5, anyLength, true},
	0x3E: {"UDS", "tester present", 1, 2, false},
	0x85: {"UDS", "trouble code setting", 2, 5, true},
	0xA9: {"GMLAN", "read trouble codes", 2, 5, false},
	0xAA: {"GMLAN", "read data", 2, 7, false},
	0xAE: {"GMLAN", "actuator control", 2, 7, true},
}
