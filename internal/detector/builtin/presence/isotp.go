package presence

// exchange is what the first frame of an ISO-TP message says.
type exchange struct {
	service byte
	// response tells that an ECU answers, and acts that a request changes it.
	response, acts bool
	// rest counts the frames that are still to come, at most.
	rest int
}

// parseExchange reads a single or first frame of ISO-TP (ISO 15765-2) that
// carries a known service. With extended addressing an address comes first.
func parseExchange(payload []byte) (exchange, bool) {
	if e, ok := parseTransport(payload); ok {
		return e, true
	}
	// Ordinary data passes for this more easily, so it has to be a padded single frame.
	if len(payload) == 8 && payload[1] <= 4 {
		return parseTransport(payload[1:])
	}
	return exchange{}, false
}

func parseTransport(frame []byte) (exchange, bool) {
	if len(frame) < 2 {
		return exchange{}, false
	}
	length, body, rest := int(frame[0]), frame[1:], 0
	switch {
	case frame[0] == 0 && len(frame) > 8: // the CAN FD form of a single frame
		length, body = int(frame[1]), frame[2:]
	case frame[0]>>4 == 1 && len(frame) >= 8:
		length, body = int(frame[0]&0xF)<<8|int(frame[1]), frame[2:]
		rest = (length - len(body) + len(frame) - 2) / (len(frame) - 1)
		if rest <= 0 {
			return exchange{}, false
		}
	case frame[0] > 7:
		return exchange{}, false
	}
	// A frame is either padded to full length, or not at all.
	if rest == 0 && (length == 0 || length > len(body) || !isPadding(body[length:]) || length < len(body) && len(frame) < 7) {
		return exchange{}, false
	}
	e, ok := parseService(body, length)
	e.rest = rest
	return e, ok
}

func parseService(body []byte, length int) (exchange, bool) {
	switch code := body[0]; {
	case code == negativeResponse:
		if length == 3 && services[body[1]].name != "" {
			return exchange{service: body[1], response: true}, true
		}
	case services[code].name != "":
		s := &services[code]
		if length < s.shortest || length > s.longest {
			break
		}
		// Going back to the default session (81 in KWP2000) changes nothing.
		return exchange{service: code, acts: s.acts && (code != sessionControl || body[1]&0x7F != 1)}, true
	case code >= responseOffset && services[code-responseOffset].name != "":
		return exchange{service: code - responseOffset, response: true}, true
	}
	return exchange{}, false
}

// isPadding reports whether data repeats one of the bytes that testers and ECUs fill frames with.
func isPadding(data []byte) bool {
	for _, b := range data {
		if b != data[0] || b != 0x00 && b != 0x55 && b != 0xAA && b != 0xCC && b != 0xFF {
			return false
		}
	}
	return true
}

// continues reports whether payload is a consecutive frame or a flow control frame.
func continues(payload []byte) (consecutive, flowControl bool) {
	if len(payload) < 2 {
		return false, false
	}
	return payload[0]>>4 == 2, len(payload) >= 3 && payload[0] >= 0x30 && payload[0] <= 0x32 && isPadding(payload[3:])
}
