package signal

import (
	"encoding/json"
	"reflect"
	"testing"
)

func sealed(field Field, rule Checksum) *Signal {
	return &Signal{Field: field, Kind: KindChecksum, Checksum: &rule}
}

func algorithm(t testing.TB, name string) (a Algorithm) {
	if err := a.UnmarshalText([]byte(name)); err != nil {
		t.Fatal(err)
	}
	return a
}

// The check values are those of "123456789" for the CRCs that start from zero.
func TestCRCCheckValues(t *testing.T) {
	for name, want := range map[string]uint16{
		"CRC-8/07": 0xF4, "CRC-8/1D": 0x37, "CRC-8/2F": 0x3E, "CRC-8/9B": 0xEA, "CRC-8/D5": 0xBC,
		"CRC-8/31 reflected": 0xA1, "CRC-8/9B reflected": 0x25,
		"CRC-16/1021": 0x31C3, "CRC-16/8005": 0xFEE8, "CRC-16/1021 reflected": 0x2189, "CRC-16/8005 reflected": 0xBB3D,
	} {
		if got := algorithm(t, name).update(0, []byte("123456789")); got != want {
			t.Errorf("%s gives %X, want %X", name, got, want)
		}
	}
}

func TestSealThenVerify(t *testing.T) {
	for _, a := range Algorithms() {
		for _, field := range []Field{{Start: 28, Bits: 4}, {Start: 24, Bits: 8}, {Start: 23, Bits: 16, BigEndian: true}} {
			if !a.Fills(field.Bits) {
				continue
			}
			s := sealed(field, Checksum{Algorithm: a, Length: 6, To: 6, Keys: []int32{5}})
			data := []byte{1, 2, 3, 4, 5, 6}
			if s.Seal(data); !s.Verify(data) || s.Key(data) != 5 {
				t.Errorf("%v in %v: sealed % X has the key %d", a, field, data, s.Key(data))
			}
			if data[5] ^= 1; s.Verify(data) {
				t.Errorf("%v in %v misses a flipped bit", a, field)
			}
			if testing.AllocsPerRun(10, func() { s.Verify(data) }) != 0 {
				t.Errorf("%v allocates", a)
			}
		}
	}
}

func TestVerifyPassesWhatTheRuleCannotTell(t *testing.T) {
	s := sealed(Field{Start: 24, Bits: 8}, Checksum{
		Algorithm: Sum, Length: 4, To: 4, KeyedBy: &Field{Bits: 2}, Keys: []int32{0, NoKey},
		Untried: Mask{0xFF00}, Usual: Mask{0x0100},
	})
	for name, data := range map[string][]byte{
		"another length": {0, 1, 1, 9, 0}, "unseen key": {1, 1, 1, 9}, "key past the table": {2, 1, 1, 9}, "untried byte": {0, 2, 1, 9},
	} {
		if !s.Verify(data) {
			t.Errorf("%s is refused", name)
		}
	}
	if s.Verify([]byte{0, 1, 1, 9}) {
		t.Error("a wrong sum passes")
	}
}

// FuzzChecksum checks that no valid rule from a model file can panic, and that it is saved as loaded.
func FuzzChecksum(f *testing.F) {
	f.Add(`{"start":60,"bits":4,"checksum":{"algorithm":"nibble sum","length":8,"to":8,"negated":true,"keys":[8]}}`, []byte("12345678"))
	f.Add(`{"start":500,"bits":3,"checksum":{"algorithm":"CRC-8/2F","length":3,"from":1,"to":2,"padding":2,"keys":[1],"untried":"01"}}`, []byte("123"))
	f.Add(`{"start":0,"bits":64,"checksum":{"algorithm":"sum","length":3,"from":2,"to":1,"keys":[1]}}`, []byte("123"))
	f.Fuzz(func(t *testing.T, text string, data []byte) {
		var s, again Signal
		if json.Unmarshal([]byte(text), &s) != nil || !s.Valid() || s.Checksum == nil || !s.Checksum.Valid() || len(s.When) > 0 {
			return
		}
		s.Seal(data)
		s.Verify(data)
		saved, _ := json.Marshal(s)
		if err := json.Unmarshal(saved, &again); err != nil || !reflect.DeepEqual(s.Checksum, again.Checksum) {
			t.Errorf("%s comes back as %+v: %v", saved, again.Checksum, err)
		}
	})
}

func BenchmarkVerify(b *testing.B) {
	s := sealed(Field{Start: 56, Bits: 8}, Checksum{Algorithm: algorithm(b, "CRC-8/1D"), Length: 8, To: 8, Keys: []int32{5}})
	data := []byte("12345678")
	s.Seal(data)
	for b.Loop() {
		s.Verify(data)
	}
}
