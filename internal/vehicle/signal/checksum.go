package signal

import "github.com/canwarden/canwarden/can"

// Checksum is the rule that gives a checksum field from the rest of the
// payload: a digest of some bytes, combined with a key. The key stands for all
// that does not come from the payload: the ID, the length, a CRC's initial
// value and final XOR, or a secret.
type Checksum struct {
	Algorithm Algorithm `json:"algorithm"`
	// Length is that of the payloads to which the rule applies.
	Length int `json:"length"`
	// The digest takes bytes From to To-1, less the checksum's own bits, and then
	// Padding zero bytes, which stand for a data ID that the sender appends.
	From    int `json:"from,omitempty"`
	To      int `json:"to"`
	Padding int `json:"padding,omitempty"`
	// Seed starts the digest. J1939 begins with the sum of the ID's bytes.
	Seed uint16 `json:"seed,omitempty"`
	// Negated subtracts a sum from the key instead of adding it.
	Negated bool `json:"negated,omitempty"`
	// Keys has one key or, with KeyedBy, one for each value of that field.
	Keys    []int32 `json:"keys"`
	KeyedBy *Field  `json:"keyed_by,omitempty"`
	// Untried marks bits that never moved in learning, so that the rule may be
	// wrong about them, and Usual has the values that they kept.
	Untried Mask `json:"untried,omitzero"`
	Usual   Mask `json:"usual,omitzero"`
}

// NoKey stands in [Checksum.Keys] for a key that was never seen.
const NoKey = -1

// MaxPadding is the length of the longest data ID.
const MaxPadding = 2

// Valid reports whether the rule can be followed. Verify and Seal need that.
func (c *Checksum) Valid() bool {
	return c.Algorithm.valid() && len(c.Keys) > 0 && (c.KeyedBy == nil || c.KeyedBy.Valid()) &&
		0 <= c.From && c.From < c.To && c.To <= c.Length && c.Length <= can.MaxLen &&
		0 <= c.Padding && c.Padding <= MaxPadding
}

// Verify reports whether data agrees with the signal's checksum rule. Where the
// rule cannot tell, it does: for a signal without a rule, another length or
// multiplexer page, an unknown key, or a change in untried bits.
func (s *Signal) Verify(data []byte) bool {
	want, known := s.expected(data)
	return !known || want == s.stored(data) || !s.In(data) || s.Checksum.untried(data)
}

// Seal stores the checksum that data should have, if the rule can tell.
func (s *Signal) Seal(data []byte) {
	if want, known := s.expected(data); known && s.In(data) {
		s.Put(data, want)
	}
}

// Key returns the key with which data would agree with the signal's rule. The
// payload must have the rule's length.
func (s *Signal) Key(data []byte) int32 {
	value, digest := uint16(s.Uint(data)), s.digest(data)
	if s.Checksum.Algorithm.Additive() {
		return int32((value - digest) & (1<<s.Bits - 1))
	}
	return int32((value ^ digest) & (1<<s.Bits - 1))
}

// stored is Uint, with a short cut for the usual checksum: one whole byte.
func (s *Signal) stored(data []byte) uint64 {
	if at := s.Start / 8; s.isByte() && at < len(data) {
		return uint64(data[at])
	}
	return s.Uint(data)
}

func (s *Signal) isByte() bool { return s.Bits == 8 && s.Bit(0)%8 == 0 }

func (s *Signal) expected(data []byte) (value uint64, known bool) {
	c := s.Checksum
	if c == nil || len(data) != c.Length {
		return 0, false
	}
	var slot uint64
	if c.KeyedBy != nil {
		slot = c.KeyedBy.Uint(data)
	}
	if slot >= uint64(len(c.Keys)) || c.Keys[slot] < 0 {
		return 0, false
	}
	key, digest := uint16(c.Keys[slot]), s.digest(data)
	if c.Algorithm.Additive() {
		return uint64((key + digest) & (1<<s.Bits - 1)), true
	}
	return uint64((key ^ digest) & (1<<s.Bits - 1)), true
}

func (s *Signal) digest(data []byte) uint16 {
	c, algorithm := s.Checksum, s.Checksum.Algorithm
	first := min(max(s.Start/8, c.From), c.To)
	after := min(max(s.Start/8+(s.Bits+7)/8, first), c.To)
	digest := algorithm.update(c.Seed, data[c.From:first])
	if s.Bits < 8 && first < after {
		neighbours := [1]byte{data[first] &^ ((1<<s.Bits - 1) << (s.Bit(0) % 8))}
		digest = algorithm.update(digest, neighbours[:])
	}
	if after < c.To {
		digest = algorithm.update(digest, data[after:c.To])
	}
	if c.Padding > 0 {
		var zeros [MaxPadding]byte
		digest = algorithm.update(digest, zeros[:c.Padding])
	}
	if c.Negated {
		return -digest
	}
	return algorithm.finish(digest)
}

func (c *Checksum) untried(data []byte) bool {
	for i, b := range data {
		shift := i % 8 * 8
		if (b^byte(c.Usual[i/8]>>shift))&byte(c.Untried[i/8]>>shift) != 0 {
			return true
		}
	}
	return false
}
