package cli

import (
	"strconv"

	"github.com/canwarden/canwarden/internal/source/bus/adapter"
)

// bitrateFlag is --bitrate, in bits per second, written as for plug and for
// slcan adapters. Of CAN FD's two rates it keeps the nominal one.
type bitrateFlag int

func (f *bitrateFlag) String() string { return strconv.Itoa(int(*f)) }
func (f *bitrateFlag) Type() string   { return "rate" }

func (f *bitrateFlag) Set(text string) error {
	setting, err := adapter.ParseSetting(text)
	*f = bitrateFlag(setting.Bitrate)
	return err
}
