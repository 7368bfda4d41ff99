package bustest

import (
	"bufio"
	"errors"
	"fmt"
	"os"
	"strings"

	"golang.org/x/sys/unix"
)

// Serial is the adapter's end of a pseudo-terminal.
type Serial struct {
	*os.File
	// Commands has each line that the adapter was sent.
	Commands Transcript
}

// Lawicel answers as an adapter that takes every command.
func Lawicel(string) string { return "\r" }

// PlugSerial makes path lead to a new pseudo-terminal, behind which firmware
// answers each command. Closing it pulls the adapter.
func PlugSerial(path string, firmware func(command string) string) (*Serial, error) {
	descriptor, err := unix.Open("/dev/ptmx", unix.O_RDWR|unix.O_NOCTTY|unix.O_NONBLOCK|unix.O_CLOEXEC, 0)
	if err != nil {
		return nil, err
	}
	s := &Serial{File: os.NewFile(uintptr(descriptor), "adapter")}
	number, err := unix.IoctlGetUint32(descriptor, unix.TIOCGPTN)
	name := fmt.Sprintf("/dev/pts/%d", number)
	_ = os.Remove(path)
	if err := errors.Join(err, unix.IoctlSetPointerInt(descriptor, unix.TIOCSPTLCK, 0), os.Symlink(name, path)); err != nil {
		return nil, errors.Join(err, s.Close())
	}
	// Reading the adapter's end fails whenever nobody has the other open.
	device, err := os.OpenFile(name, os.O_RDWR|unix.O_NOCTTY, 0)
	if err != nil {
		return nil, errors.Join(err, s.Close())
	}
	go func() {
		defer device.Close()
		for reader := bufio.NewReader(s); ; {
			command, err := reader.ReadString('\r')
			if err != nil {
				return
			}
			command = strings.TrimSuffix(command, "\r")
			s.Commands.Add(command)
			_, _ = s.WriteString(firmware(command))
		}
	}()
	return s, nil
}
