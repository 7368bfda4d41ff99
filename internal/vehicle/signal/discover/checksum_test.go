package discover

import (
	"math/rand/v2"
	"testing"

	"github.com/canwarden/canwarden/can"
	"github.com/canwarden/canwarden/internal/vehicle/signal"
)

// bitwiseCRC shares nothing with the tables of package signal.
func bitwiseCRC(width int, polynomial, register uint32, data ...byte) uint64 {
	for _, b := range data {
		register ^= uint32(b) << (width - 8)
		for range 8 {
			if register <<= 1; register>>width&1 != 0 {
				register ^= polynomial
			}
		}
	}
	return uint64(register) & (1<<width - 1)
}

func byteSum(data []byte) (sum uint64) {
	for _, b := range data {
		sum += uint64(b)
	}
	return sum
}

func TestChecksumRulesHoldOnUnseenValues(t *testing.T) {
	const j1939ID = 0x0C000003
	for name, c := range map[string]struct {
		length  int
		counter signal.Field
		field   signal.Field
		value   func(d []byte) uint64
	}{
		"sum with ID and length": {8, little(48, 4), little(56, 8), func(d []byte) uint64 { return byteSum(d) + 0x01 + 0x23 + 8 }},
		"negated sum, first":     {8, little(8, 4), little(0, 8), func(d []byte) uint64 { return 0xFF - byteSum(d) }},
		"XOR": {8, little(48, 4), little(56, 8), func(d []byte) uint64 {
			return uint64(d[0] ^ d[1] ^ d[2] ^ d[3] ^ d[4] ^ d[5] ^ d[6])
		}},
		"negated nibble sum": {8, little(60, 2), little(56, 4), func(d []byte) uint64 {
			sum := uint64(8)
			for _, b := range d {
				sum -= uint64(b>>4 + b&15)
			}
			return sum
		}},
		"SAE J1850": {8, little(48, 4), little(56, 8), func(d []byte) uint64 { return bitwiseCRC(8, 0x1D, 0xFF, d[:7]...) ^ 0xFF }},
		"secret per counter": {8, little(8, 4), little(0, 8), func(d []byte) uint64 {
			return bitwiseCRC(8, 0x2F, 0xFF, append(d[1:8:8], "a secret of 16 B"[d[1]&15])...) ^ 0xFF
		}},
		"J1939 TSC1": {8, little(56, 4), little(60, 4), func(d []byte) uint64 {
			sum := byteSum(d) + 0x0C + 0x03
			return (sum>>6&3 + sum>>3 + sum) & 7
		}},
		"CRC-16 with data ID": {32, little(16, 8), little(0, 16), func(d []byte) uint64 {
			return bitwiseCRC(16, 0x1021, 0xFFFF, append(d[2:32:32], 0x23, 0x01)...)
		}},
	} {
		t.Run(name, func(t *testing.T) {
			a, b := wave(1, 0, 9000), wave(2, 0, 200)
			fill := func(i int, data []byte) {
				little(24, 16).Put(data, a(i))
				little(40, 8).Put(data, b(i))
				c.counter.Put(data, uint64(i))
				c.field.Put(data, c.value(data))
			}
			s := expect(t, Message(can.ExtendedID(j1939ID), record(3000, c.length, fill), nil), c.field, signal.KindChecksum)
			if s.Checksum == nil {
				t.Fatal("no rule is claimed")
			}
			rng := rand.New(rand.NewPCG(1, 1))
			for i := range 200 {
				data := make([]byte, c.length)
				for at := range data {
					data[at] = byte(rng.Uint32())
				}
				c.field.Put(data, 0)
				if c.field.Put(data, c.value(data)); !s.Verify(data) {
					t.Fatalf("%+v refuses the honest % X", s.Checksum, data)
				}
				clear(data)
				fill(i, data)
				if data[3] ^= 1; s.Verify(data) {
					t.Fatalf("%+v accepts the forged % X", s.Checksum, data)
				}
			}
		})
	}
}

func TestNoRuleIsClaimedWhereOnlyTheCounterMoved(t *testing.T) {
	found := Message(testID, record(3000, 8, func(i int, data []byte) {
		data[6] = byte(i % 16)
		data[7] = data[6] + 0x20 // a sum and an XOR both fit
	}), nil)
	expect(t, found, little(48, 4), signal.KindCounter)
	if s := expect(t, found, little(56, 8), signal.KindChecksum); s.Checksum != nil {
		t.Errorf("claimed %+v", s.Checksum)
	}
}

func TestUnknownChecksumsAndNoiseAreNoValues(t *testing.T) {
	rng := rand.New(rand.NewPCG(1, 1))
	secret, speed := rng.Perm(256), wave(1, 0, 90)
	found := Message(testID, record(3000, 4, func(i int, data []byte) {
		data[0], data[1], data[2] = byte(rng.Uint32()), byte(i%16), byte(speed(i))
		data[3] = byte(secret[data[1]^data[2]])
	}), nil)
	expect(t, found, little(0, 8), signal.KindChecksum)
	expect(t, found, little(16, 8), signal.KindPhysical)
	if s := expect(t, found, little(24, 8), signal.KindChecksum); s.Checksum != nil {
		t.Errorf("claimed %+v", s.Checksum)
	}
}

func TestKnownSignalsGetTheirRules(t *testing.T) {
	speed := wave(1, 0, 9000)
	known := []signal.Signal{{Field: big(31, 8), Factor: 1}, {Field: big(19, 4), Factor: 1}}
	found := Message(testID, record(3000, 4, func(i int, data []byte) {
		big(7, 16).Put(data, speed(i))
		data[2] = byte(i % 16)
		data[3] = byte(bitwiseCRC(8, 0x85, 0, data[:3]...))
	}), known)
	if found[0].Checksum == nil || found[0].Checksum.Algorithm.String() != "CRC-8/85" || found[1].Counter == nil {
		t.Errorf("settled as %+v and %+v", found[0], found[1])
	}
}
