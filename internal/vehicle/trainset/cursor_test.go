package trainset_test

import (
	"bytes"
	"testing"

	"github.com/canwarden/canwarden/internal/vehicle/trainset"
)

func TestCursorGivesEveryFrameOfItsTrack(t *testing.T) {
	var track trainset.Track
	for i := range 100 {
		track.Append(int64(i), bytes.Repeat([]byte{byte(i)}, i%13))
	}
	var cursor trainset.Cursor
	for i := range track.Len() {
		if time, payload := cursor.Next(&track); time != track.Times[i] || !bytes.Equal(payload, track.Payload(i)) {
			t.Fatalf("frame %d is % X at %d", i, payload, time)
		}
	}
}
