//go:build !linux

package pin

import "errors"

type line interface {
	LED
	Switch
}

func openLine(string, uint32, bool) (line, error) {
	return nil, errors.New("GPIO lines exist only on Linux")
}
