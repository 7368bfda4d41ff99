package format

import (
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"
	"unicode"

	"golang.org/x/text/encoding"

	"github.com/canwarden/canwarden/can"
	"github.com/canwarden/canwarden/internal/support/textfile"
)

// A log with more names than this is damaged, and must not fill the memory.
const (
	maxNames   = 255
	maxNameLen = 200
)

var errName = errors.New("it has an unreadable name, or a log has more than 255 names")

// Names turns the bus or attack names of one log into strings, allocating once for each.
type Names struct {
	// Encoding is the log's code page, or nil for UTF-8 and Windows-1252.
	Encoding encoding.Encoding
	known    []name
}

type name struct{ raw, text string }

// Get returns raw as a string.
func (n *Names) Get(raw []byte) (string, error) {
	for i := range n.known {
		if n.known[i].raw == string(raw) {
			return n.known[i].text, nil
		}
	}
	if len(n.known) == maxNames || len(raw) > maxNameLen {
		return "", errName
	}
	text := textfile.StringIn(n.Encoding, raw)
	if strings.ContainsFunc(text, func(c rune) bool { return !unicode.IsPrint(c) }) {
		return "", errName
	}
	n.known = append(n.known, name{string(raw), text})
	return text, nil
}

// DefaultBus is the bus of a log that names none.
const DefaultBus = "can0"

var channelNames = func() (names [256]string) {
	for i := range names {
		names[i] = strconv.Itoa(i)
	}
	return names
}()

var errChannel = fmt.Errorf("its channel is past %d", len(channelNames)-1)

// Channel returns the name of a numbered bus.
func Channel(number uint8) string { return channelNames[number] }

// SetChannel puts f on a numbered bus.
func SetChannel(f *can.Frame, number uint32) error {
	if number >= uint32(len(channelNames)) {
		return errChannel
	}
	f.Bus = channelNames[number]
	return nil
}

// Channels numbers the buses of a log being written, from 1.
type Channels struct {
	buses   []string
	numbers []uint8
}

// Number returns the channel of bus. Where they are free, "2" is channel 2 and
// so is "can1", as can-utils and python-can have it.
func (c *Channels) Number(bus string) (uint8, error) {
	if at := slices.Index(c.buses, bus); at >= 0 {
		return c.numbers[at], nil
	}
	if len(c.buses) == maxNames {
		return 0, fmt.Errorf("the format has room for %d buses", maxNames)
	}
	stem := strings.TrimRightFunc(bus, unicode.IsDigit)
	parsed, _ := strconv.ParseUint(bus[len(stem):], 10, 8) // 0 without digits
	number := uint8(parsed)
	if stem != "" {
		number++
	}
	for number == 0 || slices.Contains(c.numbers, number) {
		number++
	}
	c.buses, c.numbers = append(c.buses, bus), append(c.numbers, number)
	return number, nil
}
