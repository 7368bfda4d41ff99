package decode

import (
	"math"
	"strconv"

	"github.com/canwarden/canwarden/internal/vehicle/signal"
)

func isFinite(x float64) bool { return !math.IsNaN(x) && !math.IsInf(x, 0) }

func isUnscaled(s *signal.Signal) bool { return s.Factor == 1 && s.Offset == 0 }

// appendValue writes the physical value, or missing if it is no finite number. A whole number keeps all its 64 bits.
func appendValue(line []byte, v value, missing string) []byte {
	switch physical := v.physical(); {
	case !isFinite(physical):
		return append(line, missing...)
	case v.Float || !isUnscaled(v.Signal):
		return appendScaled(line, physical, v.Signal)
	case v.Signed:
		return strconv.AppendInt(line, v.Int(v.data), 10)
	default:
		return strconv.AppendUint(line, v.Uint(v.data), 10)
	}
}

// appendScaled writes as many digits of a physical value as its signal has.
func appendScaled(line []byte, physical float64, s *signal.Signal) []byte {
	switch {
	case s.Float && isUnscaled(s):
		return strconv.AppendFloat(line, physical, 'g', -1, s.Bits)
	case s.Bits > 32:
		return strconv.AppendFloat(line, physical, 'g', 16, 64)
	default:
		// Twelve digits hold any 32 bits, and drop the dust in 401 × 0.1 − 40.
		return strconv.AppendFloat(line, physical, 'g', 12, 64)
	}
}

// appendTime writes seconds to the microsecond, or to the nanosecond if the log has that.
func appendTime(line []byte, ns int64) []byte {
	size := uint64(ns)
	if ns < 0 {
		line, size = append(line, '-'), -size
	}
	line = strconv.AppendUint(line, size/1e9, 10)
	point := len(line)
	line = strconv.AppendUint(line, 1e9+size%1e9, 10)
	line[point] = '.'
	if size%1000 == 0 {
		return line[:len(line)-3]
	}
	return line
}
