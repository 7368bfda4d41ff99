package discover

import (
	"math"
	"slices"

	"github.com/canwarden/canwarden/can"
	"github.com/canwarden/canwarden/internal/vehicle/signal"
)

const (
	// checksumPayloads is how many different payloads a rule is fitted to.
	checksumPayloads = 512
	// minEvidence is in bits. Some thousand rules are tried on each message, which
	// leaves one chance in millions that a wrong one fits.
	minEvidence = 32
	// A rule may fail on one frame in glitchOdds: ECUs send blanks while they start.
	glitchOdds = 200
	// maxKeyBits bounds the counter that picks a secret.
	maxKeyBits = 4
)

// checksumSearch looks for the checksums of one message.
type checksumSearch struct {
	*traffic
	id can.ID
	// payloads all differ, and have the usual length.
	payloads [][]byte
	// counter is the message's rolling counter, or nil.
	counter *signal.Signal
}

func newChecksumSearch(id can.ID, t *traffic, counter *signal.Signal) *checksumSearch {
	c := &checksumSearch{traffic: t, id: id, counter: counter}
	seen := map[string]bool{}
	steps := t.telling(t.moved)
	for _, i := range append(steps, t.runs(checksumPayloads)...) {
		if payload := t.payload(i); len(payload) == t.usualLength && !seen[string(payload)] {
			seen[string(payload)] = true
			c.payloads = append(c.payloads, payload)
		}
	}
	// Neighbours in time are alike, so a wrong rule fails sooner on a shuffle.
	const stride = 7919 // a prime
	shuffled := make([][]byte, min(len(c.payloads), checksumPayloads))
	for n := range shuffled {
		shuffled[n] = c.payloads[n*stride%len(c.payloads)]
	}
	c.payloads = shuffled
	return c
}

// find returns the message's checksum among the free bits, if it has one.
func (c *checksumSearch) find(free signal.Mask) (signal.Signal, bool) {
	places := slices.DeleteFunc(c.places(), func(f signal.Field) bool {
		return without(f.Mask(), free) != signal.Mask{} || !c.moved.Overlaps(f.Mask())
	})
	for _, field := range places {
		if rule, fits := c.rule(field); fits {
			return signal.Signal{Field: field, Kind: signal.KindChecksum, Checksum: rule}, true
		}
	}
	for _, field := range places {
		if field.Bits == 8 && c.scrambles(field) {
			return signal.Signal{Field: field, Kind: signal.KindChecksum}, true
		}
	}
	return signal.Signal{}, false
}

// places lists where a checksum may be, the likeliest first. The order matters:
// under XOR or a negated sum, every byte is the checksum of the others.
func (c *checksumSearch) places() []signal.Field {
	last := c.usualLength - 1
	if last < 1 {
		return nil
	}
	var places []signal.Field
	if last >= 7 {
		for _, at := range []int{0, last - 1} {
			places = append(places, fieldFrom(8*at, 16, false), fieldFrom(8*at+8, 16, true))
		}
	}
	order := []int{last, 0}
	for at := last - 1; at > 0; at-- {
		if at < 8 || at >= last-1 {
			order = append(order, at)
		}
	}
	for _, at := range order {
		places = append(places, fieldFrom(8*at, 8, false))
	}
	for _, at := range order {
		places = append(places, fieldFrom(8*at, 4, false), fieldFrom(8*at+4, 4, false))
	}
	return places
}

// rule returns the rule that gives the field. It is nil although one fits if
// the traffic cannot tell it from another, which might be the true one.
func (c *checksumSearch) rule(field signal.Field) (rule *signal.Checksum, fits bool) {
	if !c.responds(field) || (len(c.payloads)-1)*min(field.Bits, 8) < minEvidence {
		return nil, false
	}
	keyings := []*signal.Field{nil}
	if c.counter != nil && c.counter.Bits <= maxKeyBits && field.Bits >= 8 {
		keyings = append(keyings, &c.counter.Field)
	}
	for _, keyedBy := range keyings {
		var fitting []*signal.Checksum
		for _, candidate := range c.candidates(field) {
			if candidate.KeyedBy = keyedBy; c.fit(field, &candidate) && c.evidence(field, &candidate) >= minEvidence {
				fitting = append(fitting, new(candidate))
			}
		}
		if len(fitting) == 0 {
			continue
		}
		if source := max(c.copied(field, keyedBy), c.copied(fieldFrom(field.Start&^7, 8, false), keyedBy)); source >= 0 {
			// A second copy of a value is a value. That of a counter is a sum with nothing to add.
			return nil, c.counter != nil && c.counter.Bit(0)/8 == source
		}
		rule = fitting[0]
		rivalled := slices.ContainsFunc(fitting, func(other *signal.Checksum) bool {
			return other.Algorithm != rule.Algorithm || other.Negated != rule.Negated
		})
		if rivalled || !c.holdsThroughout(field, rule) {
			return nil, true
		}
		c.markUntried(field, rule)
		return rule, true
	}
	return nil, false
}

// responds reports whether the field takes enough values to be a checksum: a
// flag that moves with one other would fit many a rule.
func (c *checksumSearch) responds(field signal.Field) bool {
	moving := both(field.Mask(), c.moved)
	return moving.Count() >= 3 && (field.Bits < 16 || moving.Count() > 8)
}

func (c *checksumSearch) candidates(field signal.Field) []signal.Checksum {
	spans := [][2]int{{0, c.usualLength}}
	if first, end := field.Start/8, field.End(); field.Bits >= 8 && first > 0 && end < c.usualLength {
		spans = append(spans, [2]int{0, end}, [2]int{first, c.usualLength})
	}
	var all []signal.Checksum
	for _, algorithm := range signal.Algorithms() {
		j1939 := algorithm == signal.J1939Torque || algorithm == signal.J1939Brake
		if !algorithm.Fills(field.Bits) || j1939 && !c.id.Extended() {
			continue
		}
		for _, span := range spans {
			rule := signal.Checksum{Algorithm: algorithm, Length: c.usualLength, From: span[0], To: span[1]}
			if n := c.id.Number(); j1939 {
				rule.Seed = uint16(n>>24 + n>>16&0xFF + n>>8&0xFF + n&0xFF)
			}
			all = append(all, rule)
			if algorithm.Additive() {
				rule.Negated = true
				all = append(all, rule)
			}
			for algorithm.IsCRC() && rule.Padding < signal.MaxPadding {
				rule.Padding++
				all = append(all, rule)
			}
		}
	}
	return all
}

// fit gives the rule its keys, and reports whether it then explains the payloads.
func (c *checksumSearch) fit(field signal.Field, rule *signal.Checksum) bool {
	s := signal.Signal{Field: field, Checksum: rule}
	var keys [1 << maxKeyBits]majority
	misses, slots := 0, 1
	if rule.KeyedBy != nil {
		slots = 1 << rule.KeyedBy.Bits
	}
	for _, payload := range c.payloads {
		// The sample seeks out rare payloads, so it has more than its share of glitches.
		if misses += keys[slotOf(rule, payload)].vote(int64(s.Key(payload))); misses > min(8, len(c.payloads)/16) {
			return false
		}
	}
	for _, key := range keys[:slots] {
		rule.Keys = append(rule.Keys, signal.NoKey)
		if key.lead > 0 {
			rule.Keys[len(rule.Keys)-1] = int32(key.value)
		}
	}
	return true
}

// evidence returns how many bits of the checksum the rule has foretold. Changes
// that are the XOR of earlier ones do not count: most rules are linear or nearly
// so, and one lucky guess about a flag would be right with every counter value.
func (c *checksumSearch) evidence(field signal.Field, rule *signal.Checksum) int {
	var covered signal.Mask
	for at := rule.From; at < rule.To; at++ {
		covered.Add(wholeByte(at))
	}
	covered = without(covered, field.Mask())
	var first [1 << maxKeyBits][]byte
	var basis []signal.Mask
	s := signal.Signal{Field: field, Checksum: rule}
	for _, payload := range c.payloads {
		slot := slotOf(rule, payload)
		if !s.Verify(payload) {
			continue
		}
		if first[slot] == nil {
			first[slot] = payload
		}
		var change signal.Mask
		for at, b := range payload {
			change[at/8] |= uint64((b^first[slot][at])&byteOf(&covered, at)) << (at % 8 * 8)
		}
		if basis = extend(basis, change); len(basis)*field.Bits >= minEvidence && len(basis) >= 4 {
			break
		}
	}
	return len(basis) * min(field.Bits, 8)
}

// extend adds a vector to a basis over GF(2), unless the basis spans it.
func extend(basis []signal.Mask, vector signal.Mask) []signal.Mask {
	for _, b := range basis {
		reduced := vector
		for w := range reduced {
			reduced[w] ^= b[w]
		}
		if slices.Compare(reduced[:], vector[:]) < 0 {
			vector = reduced
		}
	}
	if vector == (signal.Mask{}) {
		return basis
	}
	return append(basis, vector)
}

func slotOf(rule *signal.Checksum, payload []byte) uint64 {
	if rule.KeyedBy == nil {
		return 0
	}
	return rule.KeyedBy.Uint(payload)
}

// copied returns the byte that the field merely repeats, give or take a sign or
// a key, or -1.
func (c *checksumSearch) copied(field signal.Field, keyedBy *signal.Field) int {
	for at := range c.usualLength {
		if byteOf(&c.moved, at) == 0 || field.Bits >= 8 && at == field.Start/8 {
			continue
		}
		for _, algorithm := range []signal.Algorithm{signal.Sum, signal.NibbleSum, signal.XOR, signal.NibbleXOR} {
			for _, negated := range []bool{false, true} {
				rule := signal.Checksum{Algorithm: algorithm, Negated: negated, Length: c.usualLength, From: at, To: at + 1, KeyedBy: keyedBy}
				if (!negated || algorithm.Additive()) && c.fit(field, &rule) {
					return at
				}
			}
		}
	}
	return -1
}

func (c *checksumSearch) holdsThroughout(field signal.Field, rule *signal.Checksum) bool {
	s, failures := signal.Signal{Field: field, Checksum: rule}, 0
	for i := range c.len() {
		failures += oneIf(!s.Verify(c.payload(i)))
	}
	return failures <= c.len()/glitchOdds
}

// markUntried notes the bytes at either end of the rule's span that never
// moved: nothing shows that the sender's checksum takes them in. Where the
// rule is not a common one, the same goes for every bit that never moved: some
// senders sum a choice of signals, not bytes.
func (c *checksumSearch) markUntried(field signal.Field, rule *signal.Checksum) {
	whole := rule.From == 0 && rule.To == rule.Length
	common := rule.Algorithm.IsCRC() || field.Bits == 8 && whole && rule.KeyedBy == nil && !rule.Negated
	first, last := c.usualLength, 0
	for at := range c.usualLength {
		if byteOf(&c.moved, at) != 0 {
			first, last = min(first, at), at
		}
	}
	for bit := range 8 * c.usualLength {
		at := bit / 8
		outside := at < max(first, rule.From) || at > min(last, rule.To-1)
		if !c.moved.Has(bit) && (outside || !common) {
			rule.Untried.Set(bit)
			if c.resting(bit) == 1 {
				rule.Usual.Set(bit)
			}
		}
	}
}

// scrambles reports whether a byte is a checksum by an unknown rule: the rest of
// the payload settles it, and it jumps about whenever the rest changes.
func (c *checksumSearch) scrambles(field signal.Field) bool {
	at := field.Start / 8
	seen := map[string]byte{}
	var changes, jumps, repeats, contradictions int
	for _, i := range c.runs(checksumPayloads) {
		if c.lengths[i] != uint8(c.usualLength) || slices.Equal(c.row(i), c.row(i-1)) {
			continue
		}
		rest, value := slices.Clone(c.payload(i)), c.row(i)[at]
		rest[at] = 0
		if before, repeated := seen[string(rest)]; repeated {
			repeats++
			contradictions += oneIf(before != value)
		}
		seen[string(rest)] = value
		changes++
		// Three in four random changes are this large.
		jumps += oneIf(math.Abs(float64(int8(value-c.row(i - 1)[at]))) >= 32)
	}
	besideCounter := c.counter != nil && max(c.counter.Bit(0)/8-at, at-c.counter.Bit(0)/8) == 1
	atEdge := at == 0 || at == c.usualLength-1
	return c.counter != nil && (besideCounter || atEdge) &&
		repeats >= minCounterSteps && contradictions <= repeats/50 && 2*jumps > changes
}
