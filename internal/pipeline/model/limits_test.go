package model_test

import (
	"archive/zip"
	"bytes"
	"strings"
	"testing"

	"github.com/canwarden/canwarden/can"
	"github.com/canwarden/canwarden/internal/lab/rig"
	"github.com/canwarden/canwarden/internal/pipeline/engine"
	"github.com/canwarden/canwarden/internal/pipeline/model"
	"github.com/canwarden/canwarden/internal/support/testenv"
	"github.com/canwarden/canwarden/internal/vehicle/trainset"
)

// Each of these lists would take gigabytes once it was decoded.
func TestLongListsAreRefusedUnread(t *testing.T) {
	testenv.Capped(t, 200, func() {
		file := saved(t, model.Options{IDs: []can.ID{0x0D4}})
		for entry, key := range map[string]string{
			"manifest.json": "sources", "catalog.json": "signals", "detectors/timing": "habits", "detectors/presence": "habits",
			"detectors/structure": "forms", "detectors/relation": "columns", "detectors/dynamics": "habits", "detectors/buserror": "buses",
		} {
			_, err := model.Parse("car.model", repacked(t, file, func(name string, data []byte) []byte {
				if name == entry {
					return []byte(`{"` + key + `":[` + strings.Repeat("{},", 1<<20) + "{}]}")
				}
				return data
			}))
			if err == nil || !strings.Contains(err.Error(), `"`+key+`" has more than`) {
				t.Errorf("%s: error %v", entry, err)
			}
		}
	})
}

func TestClaimedSizesAreNotAllocated(t *testing.T) {
	testenv.Capped(t, 100, func() {
		for size, want := range map[uint64]string{
			model.MaxSize + 1: "unpacks to more than 1024 MB", model.MaxSize: "larger than 64 MB", 64 << 20: "shorter than its header says",
		} {
			var file bytes.Buffer
			writer := zip.NewWriter(&file)
			_, _ = writer.CreateRaw(&zip.FileHeader{Name: "manifest.json", UncompressedSize64: size})
			_ = writer.Close()
			if _, err := model.Parse("car.model", file.Bytes()); err == nil || !strings.Contains(err.Error(), want) {
				t.Errorf("%d bytes: error %v, want %q", size, err, want)
			}
		}
	})
}

// crowd sends count messages every 200 ms, and half of them stop half way.
func crowd(firstID, count, rounds int) (frames []can.Frame) {
	for round := range rounds {
		for i := range count {
			if i%2 == 0 || round < rounds/2 {
				frames = append(frames, can.Frame{Time: int64(round)*2e8 + int64(i)*4e4, Bus: "can0", ID: can.ExtendedID(uint32(firstID + i)), Len: 1})
			}
		}
	}
	return frames
}

func TestTheMostMessages(t *testing.T) {
	testenv.Capped(t, 200, func() {
		frames := crowd(0, trainset.MaxMessages, 30)
		var file bytes.Buffer
		if err := rig.Learn(t, model.Options{}, frames).Write(&file); err != nil {
			t.Fatal(err)
		}
		m, err := model.Parse("car.model", file.Bytes())
		if err != nil {
			t.Fatal(err)
		}
		if found := rig.Run(t, m, engine.Options{}, frames); len(m.Catalog.Messages) != trainset.MaxMessages || len(found) > 0 {
			t.Errorf("%d messages, and their own drive gives %v", len(m.Catalog.Messages), found)
		}
		_, err = model.Learn(t.Context(), rig.Record(t, frames, crowd(1, trainset.MaxMessages, 2)), model.Options{})
		if err == nil || !strings.Contains(err.Error(), "the logs together have 4,097 messages") {
			t.Errorf("one more in another log: error %v", err)
		}
	})
}
