package bustest

import (
	"regexp"
	"strings"
)

// Firmware is how a serial adapter answers a line, and what the line does to its controller.
type Firmware func(c *Controller, line string) (answer string)

// Controller is the state of a serial adapter.
type Controller struct {
	Open, Silent bool
	Bitrate      int
	// Unchecked is set for a chip that hands over garbled frames while it is silent.
	Unchecked bool
	// Sent has the lines that went onto the bus as frames.
	Sent []string
	// previous is the latest line that was not empty.
	previous string
}

const taken, refused = "\r", "\a"

// classicFrame matches the start of a line that sends one.
var classicFrame = regexp.MustCompile(`^(t[[:xdigit:]]{3}|T[[:xdigit:]]{8})([0-8])([[:xdigit:]]*)`)

// setRate takes a line such as S6. Firmwares differ in the rate of S7.
func (c *Controller) setRate(line string, s7 int) bool {
	rates := []int{10_000, 20_000, 50_000, 100_000, 125_000, 250_000, 500_000, s7, 1_000_000}
	if c.Open || len(line) != 2 || line[1] < '0' || line[1] > '8' {
		return false
	}
	c.Bitrate = rates[line[1]-'0']
	return true
}

// sendIfWhole sends a frame that has all its bytes.
func (c *Controller) sendIfWhole(line string) bool {
	parts := classicFrame.FindStringSubmatch(line)
	if parts == nil || len(parts[3]) < 2*int(parts[2][0]-'0') || !c.Open || c.Silent {
		return false
	}
	c.Sent = append(c.Sent, line)
	return true
}

func confirm(ok bool) string {
	if ok {
		return taken
	}
	return refused
}

// StockCANable is the firmware that a CANable 1 comes with.
func StockCANable(c *Controller, line string) string {
	return stock(c, line, "8ca5d39 github.com/normaldotcom/canable-fw.git", 750_000)
}

// StockCANable2 is the firmware that a CANable 2.0 comes with. Its clock cannot give 750 kbit/s.
func StockCANable2(c *Controller, line string) string {
	return stock(c, line, "b158aa7 github.com/normaldotcom/canable2.git", 769_000)
}

// stock answers nothing but V, forgets M1 when it opens, repeats its last command
// on an empty line, and sends a frame without looking whether it is whole.
func stock(c *Controller, line, version string, s7 int) string {
	if line == "" {
		line = c.previous
	}
	c.previous = line
	switch {
	case strings.HasPrefix(line, "V"):
		return version + "\r"
	case strings.HasPrefix(line, "O"):
		c.Open, c.Silent = true, false
	case strings.HasPrefix(line, "C"):
		c.Open = false
	case strings.HasPrefix(line, "S"):
		c.setRate(line, s7)
	case classicFrame.MatchString(line) && c.Open:
		c.Sent = append(c.Sent, line)
	}
	return ""
}

// CANable25 is the CANable 2.5 firmware for slcan. M1 works, C is not answered and
// undoes M1, and L is taken but only sets how often the bus load is reported.
func CANable25(c *Controller, line string) string {
	switch {
	case line == "" || line == "L":
		return taken
	case line == "V":
		return "+Board: Multiboard\tMCU: STM32G431\tSlcan: 105\r"
	case line == "C":
		c.Open, c.Silent = false, false
		return ""
	case c.Open:
		return confirm(c.sendIfWhole(line))
	case line == "M0" || line == "M1":
		c.Silent = line == "M1"
		return taken
	case line == "O":
		c.Open = true
		return taken
	default:
		return confirm(line == "Y2" || line == "Y5" || strings.HasPrefix(line, "S") && c.setRate(line, 800_000))
	}
}

// USBtin keeps to Lawicel's protocol, in which M sets a filter, and has an MCP2515.
func USBtin(c *Controller, line string) string {
	c.Unchecked = true
	switch {
	case line == "V":
		return "V0107\r"
	case line == "Z1":
		return taken
	case c.Open && line == "C":
		c.Open = false
		return taken
	case c.Open:
		return confirm(c.sendIfWhole(line))
	case line == "O" || line == "L":
		c.Open, c.Silent = true, line == "L"
		return taken
	default:
		return confirm(strings.HasPrefix(line, "S") && c.setRate(line, 800_000))
	}
}

// Without returns firmware that refuses a command.
func (f Firmware) Without(command string) Firmware {
	return func(c *Controller, line string) string {
		if line == command {
			return refused
		}
		return f(c, line)
	}
}
