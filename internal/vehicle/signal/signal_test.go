package signal

import (
	"bytes"
	"math/rand/v2"
	"testing"
)

func TestFieldsReadAsADBCPlacesThem(t *testing.T) {
	data := []byte{0x12, 0x34, 0xF6, 0x78}
	for _, c := range []struct {
		field Field
		want  int64
		name  string
	}{
		{Field{Start: 0, Bits: 16}, 0x3412, "bits 0-15"},
		{Field{Start: 7, Bits: 16, BigEndian: true}, 0x1234, "bits 7|16@0"},
		{Field{Start: 3, Bits: 8, BigEndian: true}, 0x23, "bits 3|8@0"},
		{Field{Start: 12, Bits: 12, Signed: true}, 0xF63 - 0x1000, "bits 12-23"},
		{Field{Start: 23, Bits: 4, BigEndian: true}, 0xF, "bits 20-23"},
		{Field{Start: 24, Bits: 16}, 0x78, "bits 24-39"},
		{Field{Start: 1, Bits: 1}, 1, "bit 1"},
	} {
		if got := c.field.Int(data); got != c.want || c.field.String() != c.name {
			t.Errorf("%v reads %#x, want %s and %#x", c.field, got, c.name, c.want)
		}
	}
}

func TestPutChangesOnlyTheField(t *testing.T) {
	rng := rand.New(rand.NewPCG(1, 1))
	for range 5000 {
		field := Field{Start: rng.IntN(512), Bits: 1 + rng.IntN(64), BigEndian: rng.IntN(2) == 0}
		if !field.Valid() {
			continue
		}
		data, value, mask := bytes.Repeat([]byte{0xA5}, field.End()), rng.Uint64()>>(64-field.Bits), field.Mask()
		if field.Put(data, value); field.Uint(data) != value || mask.Count() != field.Bits {
			t.Fatalf("%+v gives back %#x for %#x", field, field.Uint(data), value)
		}
		for bit := range 8 * len(data) {
			if !mask.Has(bit) && (data[bit/8]^0xA5)>>(bit%8)&1 != 0 {
				t.Fatalf("%+v changes bit %d", field, bit)
			}
		}
	}
}

func TestMaskText(t *testing.T) {
	mask := Field{Start: 68, Bits: 6}.Mask()
	text, _ := mask.MarshalText()
	var again Mask
	if err := again.UnmarshalText(text); err != nil || again != mask || string(text) != "0000000000000000F003" {
		t.Errorf("%s comes back as %v: %v", text, again, err)
	}
	if again.UnmarshalText(bytes.Repeat([]byte("00"), 65)) == nil {
		t.Error("a mask of 65 bytes is accepted")
	}
}

func TestSignalIsOnlyOnItsPage(t *testing.T) {
	s := Signal{
		Field: Field{Start: 8, Bits: 32}, Float: true, Factor: 2, Offset: 1,
		When: []Condition{{Field: Field{Bits: 8}, Ranges: [][2]uint64{{1, 2}, {7, 7}}}},
	}
	data := []byte{7, 0, 0, 0xC0, 0x3F}
	if !s.In(data) || s.In(data[:4]) || s.In([]byte{3, 0, 0, 0, 0}) {
		t.Error("In does not follow the page and the length")
	}
	if got := s.Physical(s.Raw(data)); got != 4 {
		t.Errorf("1.5 × 2 + 1 is %v", got)
	}
}

func TestCounterGoesRound(t *testing.T) {
	down := Counter{Min: 1, Count: 3, Step: 2}
	if down.Next(3) != 2 || down.Next(2) != 1 || down.Next(1) != 3 || !down.Valid() || (&Counter{Count: 2, Step: 2}).Valid() {
		t.Errorf("%+v does not count 3, 2, 1, 3", down)
	}
}
