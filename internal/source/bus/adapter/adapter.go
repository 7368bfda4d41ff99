// Package adapter reads the names by which users give their CAN adapters.
package adapter

import (
	"errors"
	"fmt"
	"math"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"github.com/canwarden/canwarden/internal/source/bus"
	"github.com/canwarden/canwarden/internal/source/bus/slcan"
	"github.com/canwarden/canwarden/internal/source/bus/socketcan"
)

var (
	serialPort = regexp.MustCompile(`^(slcan:|/dev/|(?i:COM)\d+(@|$))`)
	// usualInterface matches the names that Linux and its tools give.
	usualInterface = regexp.MustCompile(`^(v|vx|sl)?can\d+$`)
)

// IsOne reports whether a word that could also name a log means an adapter.
// The caller has ruled out that there is such a file.
func IsOne(word string) bool {
	return serialPort.MatchString(word) || usualInterface.MatchString(word) || socketcan.Exists(word)
}

// Parse reads SocketCAN interfaces, such as "can0", and serial adapters, as in
// "slcan:/dev/ttyACM0@500k". The buses of those are named slcan0, slcan1 and so
// on. bitrate is for a serial adapter that names none, and baud for all of them.
func Parse(words []string, bitrate, baud int) ([]bus.Adapter, error) {
	var adapters []bus.Adapter
	serials := 0
	for i, word := range words {
		if slices.Contains(words[:i], word) {
			return nil, fmt.Errorf("%s is named twice, which would look like an injection of every frame", word)
		}
		if !serialPort.MatchString(word) {
			adapters = append(adapters, socketcan.Adapter(word))
			continue
		}
		device, rate, hasRate := strings.Cut(strings.TrimPrefix(word, "slcan:"), "@")
		a := slcan.Adapter{Device: device, Setting: bus.Setting{Bitrate: bitrate}, Baud: baud}
		for ; a.Bus == "" || slices.Contains(words, a.Bus); serials++ {
			a.Bus = "slcan" + strconv.Itoa(serials)
		}
		if hasRate {
			var err error
			if a.Setting, err = ParseSetting(rate); err != nil {
				return nil, fmt.Errorf("%s: %w", word, err)
			}
		}
		adapters = append(adapters, a)
	}
	return adapters, nil
}

// SettingOf returns the bit rate that was part of an adapter's name, or the zero value.
func SettingOf(a bus.Adapter) bus.Setting {
	serial, _ := a.(slcan.Adapter)
	return serial.Setting
}

// ParseSetting reads a bit rate such as "500000" or "500k", or two for CAN FD as in "500k/2M".
func ParseSetting(text string) (setting bus.Setting, err error) {
	nominal, data, fd := strings.Cut(text, "/")
	setting.Bitrate, err = parseBitrate(nominal)
	if err == nil && fd {
		setting.DataBitrate, err = parseBitrate(data)
	}
	return setting, err
}

func parseBitrate(text string) (int, error) {
	const slowest, fastest = 5e3, 20e6
	rate, err := strconv.ParseFloat(strings.NewReplacer("k", "e3", "m", "e6").Replace(strings.ToLower(text)), 64)
	if err != nil || !(rate >= slowest && rate <= fastest) {
		return 0, errors.New("write the bit rate as 500000, 500k or 1M")
	}
	return int(math.Round(rate)), nil
}
