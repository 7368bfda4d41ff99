//go:build !linux

package socketcan

import (
	"fmt"

	"github.com/canwarden/canwarden/internal/source/bus"
)

// Open fails: only Linux has SocketCAN.
func (a Adapter) Open(bus.Setting) (bus.Port, error) {
	return nil, fmt.Errorf("%s: SocketCAN interfaces exist only on Linux; use a serial adapter, as in slcan:COM3@500000", a)
}

// Exists reports false: only Linux has SocketCAN.
func Exists(string) bool { return false }
