package signal

import (
	"fmt"
	"slices"
	"strconv"
)

// String puts the rule into words, as in "0 to 14" or "0 to 3, downwards".
func (c *Counter) String() string {
	text := fmt.Sprintf("%d to %d", c.Min, c.Min+c.Count-1)
	switch c.Step {
	case 1:
		return text
	case c.Count - 1:
		return text + ", downwards"
	default:
		return fmt.Sprintf("%s, in steps of %d", text, c.Step)
	}
}

// String puts the rule into words, as in "CRC-8/1D of bytes 0-7".
func (c *Checksum) String() string {
	text := fmt.Sprintf("%v of bytes %d-%d", c.Algorithm, c.From, c.To-1)
	if c.Negated {
		text = "negated " + text
	}
	if c.Padding > 0 {
		text += " and a data ID"
	}
	switch {
	case c.KeyedBy != nil:
		return text + ", with a key for each value of " + c.KeyedBy.String()
	case c.Keys[0] == 0:
		return text
	case c.Algorithm.Additive():
		return fmt.Sprintf("%s, plus 0x%02X", text, c.Keys[0])
	default:
		return fmt.Sprintf("%s, XOR 0x%02X", text, c.Keys[0])
	}
}

// Rule puts the signal's counter or checksum rule into words, if it has one.
func (s *Signal) Rule() string {
	switch {
	case s.Counter != nil:
		return s.Counter.String()
	case s.Checksum != nil:
		return s.Checksum.String()
	default:
		return ""
	}
}

// Values lists the values that meet the condition, as in "1, 3-5".
func (c *Condition) Values() (text string) {
	for i, r := range c.Ranges {
		if i > 0 {
			text += ", "
		}
		if text += strconv.FormatUint(r[0], 10); r[1] != r[0] {
			text += "-" + strconv.FormatUint(r[1], 10)
		}
	}
	return text
}

// Equal reports whether two conditions are written alike.
func (c Condition) Equal(other Condition) bool {
	return c.Field == other.Field && slices.Equal(c.Ranges, other.Ranges)
}
