package dbc

import (
	"iter"

	"github.com/canwarden/canwarden/internal/vehicle/signal"
)

// Container is an AUTOSAR message whose frames hold any of its parts, in any
// order. Each part follows a header with its number and its length.
type Container struct {
	// Start is the byte at which the first header begins.
	Start                int
	IDBytes, LengthBytes int
	BigEndian            bool
	// Parts has the layout of each number. Their bits count from the end of their header.
	Parts map[uint64]*Message
}

// Header returns the fields of a header that begins at a byte.
func (c *Container) Header(at int) (id, length signal.Field) {
	id = signal.Field{Start: 8 * at, Bits: 8 * c.IDBytes, BigEndian: c.BigEndian}
	if c.BigEndian {
		id.Start += 7
	}
	length = id
	length.Start, length.Bits = id.Start+id.Bits, 8*c.LengthBytes
	return id, length
}

// Split yields each known part of a payload with its bytes. The number 0 begins the padding.
func (c *Container) Split(data []byte) iter.Seq2[*Message, []byte] {
	return func(yield func(*Message, []byte) bool) {
		for at := c.Start; at+c.IDBytes+c.LengthBytes <= len(data); {
			id, length := c.Header(at)
			if id.Uint(data) == 0 {
				return
			}
			start := length.End()
			at = start + int(min(length.Uint(data), uint64(len(data)-start)))
			if part := c.Parts[id.Uint(data)]; part != nil && !yield(part, data[start:at]) {
				return
			}
		}
	}
}
