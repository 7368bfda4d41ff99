package pin

import (
	"errors"
	"fmt"
	"io/fs"
	"unsafe"

	"golang.org/x/sys/unix"
)

// The kernel's GPIO_V2_LINE_FLAG values.
const (
	flagActiveLow = 1 << 1
	flagInput     = 1 << 2
	flagOutput    = 1 << 3
	flagPullUp    = 1 << 8
)

// line is the descriptor of one requested line.
type line int

func lineRequest(offset uint32, output bool) *unix.GPIOV2LineRequest {
	request := &unix.GPIOV2LineRequest{Num_lines: 1}
	request.Offsets[0], request.Config.Flags = offset, flagInput|flagActiveLow|flagPullUp
	if output {
		request.Config.Flags = flagOutput
	}
	copy(request.Consumer[:], "canwarden")
	return request
}

func openLine(chip string, offset uint32, output bool) (line, error) {
	request := lineRequest(offset, output)
	device, err := unix.Open(chip, unix.O_RDWR|unix.O_CLOEXEC, 0)
	if err == nil {
		defer unix.Close(device) // the line has a descriptor of its own
		err = ioctl(device, unix.GPIO_V2_GET_LINE_IOCTL, unsafe.Pointer(request))
	}
	switch {
	case err == nil:
		return line(request.Fd), nil
	case errors.Is(err, fs.ErrPermission):
		return 0, fmt.Errorf("no permission to use %s. Join its group, and log in again:\nsudo usermod -aG gpio $USER", chip)
	case errors.Is(err, unix.EBUSY):
		return 0, fmt.Errorf("line %d of %s is in use; 'gpioinfo' tells by what", offset, chip)
	default:
		return 0, fmt.Errorf("cannot use line %d of %s: %w; 'gpioinfo' lists the lines", offset, chip, err)
	}
}

func ioctl(descriptor int, request uintptr, argument unsafe.Pointer) error {
	if _, _, errno := unix.Syscall(unix.SYS_IOCTL, uintptr(descriptor), request, uintptr(argument)); errno != 0 {
		return errno
	}
	return nil
}

func (l line) Set(on bool) error {
	values := unix.GPIOV2LineValues{Mask: 1}
	if on {
		values.Bits = 1
	}
	return ioctl(int(l), unix.GPIO_V2_LINE_SET_VALUES_IOCTL, unsafe.Pointer(&values))
}

func (l line) Closed() (bool, error) {
	values := unix.GPIOV2LineValues{Mask: 1}
	err := ioctl(int(l), unix.GPIO_V2_LINE_GET_VALUES_IOCTL, unsafe.Pointer(&values))
	return values.Bits&1 != 0, err
}

func (l line) Close() error { return unix.Close(int(l)) }
