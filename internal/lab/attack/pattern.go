package attack

import (
	"fmt"
	"strconv"
	"strings"

	"github.com/canwarden/canwarden/can"
	"github.com/canwarden/canwarden/internal/vehicle/signal"
)

// pattern is a payload with holes, written as ROAD writes it: "XXXX04XX".
type pattern struct {
	value, set []byte
}

func parsePattern(text string) (p pattern, err error) {
	digits := strings.ToUpper(strings.ReplaceAll(text, " ", ""))
	bad := fmt.Errorf("data %.40q must be up to 64 bytes in hex, with X for a digit to keep, as in XXXX04XX", text)
	if len(digits)%2 != 0 || len(digits) > 2*can.MaxLen {
		return p, bad
	}
	p = pattern{make([]byte, len(digits)/2), make([]byte, len(digits)/2)}
	for i := range len(digits) {
		if digits[i] == 'X' {
			continue
		}
		digit, err := strconv.ParseUint(digits[i:i+1], 16, 4)
		if err != nil {
			return p, bad
		}
		shift := 4 - 4*(i%2)
		p.value[i/2] |= byte(digit) << shift
		p.set[i/2] |= 0xF << shift
	}
	return p, nil
}

// put writes the pattern over the start of data.
func (p pattern) put(data []byte) {
	for i := range min(len(data), len(p.set)) {
		data[i] = data[i]&^p.set[i] | p.value[i]
	}
}

func (p pattern) mask() (m signal.Mask) {
	for i, b := range p.set {
		m[i/8] |= uint64(b) << (i % 8 * 8)
	}
	return m
}
