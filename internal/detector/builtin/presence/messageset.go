package presence

import (
	"iter"
	"math/bits"
)

// messageSet has a bit for each message. Every message keeps two such sets, so
// lists of numbers would fill a model of thousands of messages.
type messageSet []byte

func (s messageSet) has(message int) bool {
	return message/8 < len(s) && s[message/8]>>(message%8)&1 != 0
}

func (s *messageSet) add(message int) {
	*s = append(*s, make([]byte, max(0, message/8+1-len(*s)))...)
	(*s)[message/8] |= 1 << (message % 8)
}

func (s messageSet) count() (n int) {
	for _, b := range s {
		n += bits.OnesCount8(b)
	}
	return n
}

func (s messageSet) all() iter.Seq[int] {
	return func(yield func(int) bool) {
		for at, b := range s {
			for ; b != 0; b &= b - 1 {
				if !yield(8*at + bits.TrailingZeros8(b)) {
					return
				}
			}
		}
	}
}
