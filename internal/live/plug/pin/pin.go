// Package pin drives LEDs and reads a switch, through Linux's GPIO character
// device or its LED class.
package pin

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"regexp"
	"strconv"
	"strings"
)

// LED is something that can light up.
type LED interface {
	Set(on bool) error
	Close() error
}

// Switch is a contact between a GPIO line and ground.
type Switch interface {
	Closed() (bool, error)
	Close() error
}

var gpioName = regexp.MustCompile(`^(?:/dev/)?(gpiochip\d+):(\d{1,4})$`)

// parseLine reads a name such as "gpiochip0:17".
func parseLine(name string) (chip string, offset uint32, ok bool) {
	parts := gpioName.FindStringSubmatch(name)
	if parts == nil {
		return "", 0, false
	}
	number, _ := strconv.Atoi(parts[2])
	return "/dev/" + parts[1], uint32(number), true
}

// OpenSwitch opens a line such as "gpiochip0:22", with its pull-up resistor on.
func OpenSwitch(name string) (Switch, error) {
	chip, offset, ok := parseLine(name)
	if !ok {
		return nil, fmt.Errorf("%q is not a GPIO line: write it as gpiochip0:22", name)
	}
	return openLine(chip, offset, false)
}

// OpenLED opens a line such as "gpiochip0:17", or an LED of the kernel's by its
// name, such as "ACT", or by the path of its folder.
func OpenLED(name string) (LED, error) {
	if chip, offset, ok := parseLine(name); ok {
		return openLine(chip, offset, true)
	}
	folder := name
	if !filepath.IsAbs(name) {
		folder = filepath.Join("/sys/class/leds", name)
	}
	brightest, err := os.ReadFile(filepath.Join(folder, "max_brightness"))
	if err != nil {
		return nil, fmt.Errorf("there is no LED %q: name one that 'ls /sys/class/leds' lists, or a GPIO line as in gpiochip0:17", name)
	}
	// Turning it off also detaches the kernel's own trigger, such as disk activity.
	led := classLED{filepath.Join(folder, "brightness"), strings.TrimSpace(string(brightest))}
	err = led.Set(false)
	if errors.Is(err, fs.ErrPermission) {
		return nil, fmt.Errorf("no permission to set the LED %s. Grant it with\nsudo chown $USER %s", name, led.path)
	}
	return led, err
}

type classLED struct{ path, brightest string }

func (l classLED) Set(on bool) error {
	level := "0"
	if on {
		level = l.brightest
	}
	return os.WriteFile(l.path, []byte(level+"\n"), 0o644)
}

func (classLED) Close() error { return nil }
