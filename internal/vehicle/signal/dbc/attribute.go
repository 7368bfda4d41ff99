package dbc

import (
	"cmp"
	"strconv"
	"strings"
	"time"
)

// The attributes that bear on decoding, as Vector's tools name them.
const (
	cycleTimeAttribute   = "GenMsgCycleTime"
	frameFormatAttribute = "VFrameFormat"
	protocolAttribute    = "ProtocolType"
	longMessageName      = "SystemMessageLongSymbol"
	longSignalName       = "SystemSignalLongSymbol"
)

// attributes is what the file says of all messages.
type attributes struct {
	// frameFormats names the numbers that a message's frame format may be.
	frameFormats           []string
	frameFormat, cycleTime string // the defaults
	protocol               string
}

func (p *parser) attributeDefinition(c *cursor) {
	if c.skip("BO_") && c.atText() && c.value() == frameFormatAttribute && c.skip("ENUM") {
		p.attributes.frameFormats = nil
		for ; c.atText(); c.skip(",") {
			p.attributes.frameFormats = append(p.attributes.frameFormats, c.value())
		}
	}
}

func (p *parser) attributeDefault(c *cursor) {
	switch c.value() {
	case cycleTimeAttribute:
		p.attributes.cycleTime = c.value()
	case frameFormatAttribute:
		p.attributes.frameFormat = c.value()
	case protocolAttribute:
		p.attributes.protocol = cmp.Or(p.attributes.protocol, c.value())
	}
}

func (p *parser) attribute(c *cursor) {
	switch name := c.value(); name {
	case protocolAttribute:
		p.attributes.protocol = c.value()
	case longSignalName:
		c.mark("SG_")
		if s, long := namedSignal(c, p.namedMessage(c)), c.text("a name"); long != "" {
			s.Name = long
		}
	case longMessageName, cycleTimeAttribute, frameFormatAttribute:
		if !c.skip("BO_") {
			return
		}
		switch m, value := p.namedMessage(c), c.value(); {
		case value == "":
		case name == longMessageName:
			m.Name = value
		case name == cycleTimeAttribute:
			m.cycleTime = value
		default:
			m.frameFormat = value
		}
	}
}

func (a *attributes) cycleTimeOf(m *messageDraft) time.Duration {
	const day = 24 * 3600 * 1000
	ms, err := strconv.ParseFloat(cmp.Or(m.cycleTime, a.cycleTime), 64)
	if err == nil && ms > 0 && ms <= day {
		return time.Duration(ms * float64(time.Millisecond))
	}
	return 0
}

func (a *attributes) isJ1939(m *messageDraft) bool {
	format := cmp.Or(m.frameFormat, a.frameFormat)
	if n, err := strconv.Atoi(format); err == nil && n >= 0 && n < len(a.frameFormats) {
		format = a.frameFormats[n]
	}
	protocol := strings.ToUpper(a.protocol)
	// ISOBUS and NMEA 2000 number their messages as J1939 does.
	return m.ID.Extended() && (format == "J1939PG" ||
		strings.Contains(protocol, "J1939") || strings.Contains(protocol, "11783") || strings.Contains(protocol, "NMEA"))
}
