package signal_test

import (
	"math/rand/v2"
	"testing"

	"github.com/canwarden/canwarden/internal/vehicle/signal"
)

func TestReaderAgreesWithRaw(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	for range 20000 {
		s := signal.Signal{Field: signal.Field{
			Start: random.IntN(8 << random.IntN(7)), Bits: 1 + random.IntN(64),
			BigEndian: random.IntN(2) == 0, Signed: random.IntN(2) == 0,
		}}
		if !s.Valid() {
			continue
		}
		buffer := make([]byte, 1+random.IntN(64))
		for i := range buffer {
			buffer[i] = byte(random.Uint32())
		}
		data := buffer[:1+random.IntN(len(buffer))]
		reader := signal.NewReader(&s)
		if got, ok := reader.Read(data); ok != s.In(data) || ok && got != s.Raw(data) {
			t.Fatalf("%+v of %X: got %v, %v; want %v, %v", s.Field, data, got, ok, s.Raw(data), s.In(data))
		}
	}
}
