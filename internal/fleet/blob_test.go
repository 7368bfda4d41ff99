package fleet_test

import (
	"bytes"
	"errors"
	"math/rand/v2"
	"testing"

	"github.com/canwarden/canwarden/internal/fleet"
)

func split(t *testing.T, file []byte, partSize int) (blob fleet.Blob, parts [][]byte) {
	blob, err := fleet.Split(bytes.NewReader(file), partSize, func(_ int, part []byte) error {
		parts = append(parts, part)
		return nil
	})
	if err != nil {
		t.Fatal(err)
	}
	return blob, parts
}

func join(blob fleet.Blob, parts [][]byte) ([]byte, error) {
	var file bytes.Buffer
	err := blob.Join(&file, func(index int) ([]byte, error) { return parts[index], nil })
	return file.Bytes(), err
}

func TestBlobRoundTrip(t *testing.T) {
	noise := make([]byte, 2*fleet.LogPart+1)
	_, _ = rand.NewChaCha8([32]byte{}).Read(noise)
	for partSize, room := range map[int]int{fleet.ClipPart: fleet.MaxRequest, fleet.LogPart: 1 << 20} {
		for _, size := range []int{0, 1, partSize, partSize + 1, 2 * partSize} {
			blob, parts := split(t, noise[:size], partSize)
			if got, err := join(blob, parts); err != nil || !bytes.Equal(got, noise[:size]) || blob.Check(partSize, 1<<30) != nil {
				t.Errorf("%d bytes in parts of %d: %+v, %v", size, partSize, blob, err)
			}
			if size > 0 && len(parts[0]) > room-4096 {
				t.Errorf("a part of %d bytes leaves no room in a message of %d", len(parts[0]), room)
			}
		}
	}
}

func TestDamagedBlob(t *testing.T) {
	blob, parts := split(t, []byte("one two "), 4)
	_, bomb := split(t, make([]byte, 4*fleet.LogPart), 4*fleet.LogPart)
	for name, wrong := range map[string][][]byte{
		"swapped": {parts[1], parts[0]}, "cut": {parts[0], parts[1][:6]}, "empty": {parts[0], nil}, "far too large": {bomb[0], parts[1]},
	} {
		if got, err := join(blob, wrong); !errors.Is(err, fleet.ErrDamaged) || len(got) > 8 {
			t.Errorf("%s: %d bytes, %v", name, len(got), err)
		}
	}
}
