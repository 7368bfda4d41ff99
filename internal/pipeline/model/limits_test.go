package model_test

import (
	"archive/zip"
	"bytes"
	"cmp"
	"reflect"
	"slices"
	"strings"
	"testing"

	"github.com/canwarden/canwarden/can"
	"github.com/canwarden/canwarden/internal/detector/registry"
	"github.com/canwarden/canwarden/internal/lab/rig"
	"github.com/canwarden/canwarden/internal/lab/sim"
	"github.com/canwarden/canwarden/internal/pipeline/engine"
	"github.com/canwarden/canwarden/internal/pipeline/model"
	"github.com/canwarden/canwarden/internal/support/testenv"
	"github.com/canwarden/canwarden/internal/vehicle/trainset"
)

// emptyObjects is 15 MB of text that would take gigabytes once it was decoded.
func emptyObjects() string { return strings.Repeat("{},", 5<<20) + "{}" }

// modelOfEveryDetector learns from too little for any network to be trained.
func modelOfEveryDetector(t *testing.T) *model.Model {
	m := rig.Learn(t, model.Options{Detectors: []string{"all"}}, sim.Drive(1, 200*ms))
	if len(m.Members) != len(registry.All()) {
		t.Fatalf("the model has %d of the %d detectors", len(m.Members), len(registry.All()))
	}
	return m
}

// Only jsonlimit objects to a long list under a key that the loader does not know.
func TestEveryEntryGoesThroughTheLimitedLoader(t *testing.T) {
	var file bytes.Buffer
	if err := modelOfEveryDetector(t).Write(&file); err != nil {
		t.Fatal(err)
	}
	entries := []string{"manifest.json", "catalog.json"}
	for _, method := range registry.All() {
		entries = append(entries, "detectors/"+method.Name)
	}
	for _, entry := range entries {
		_, err := model.Parse("car.model", repacked(t, file.Bytes(), func(name string, data []byte) []byte {
			if name == entry {
				return []byte(`{"unknown":[` + strings.Repeat("{},", 1000) + "{}]}")
			}
			return data
		}))
		if err == nil || !strings.Contains(err.Error(), `"unknown" has more than`) {
			t.Errorf("%s: error %v", entry, err)
		}
	}
}

// jsonList is the text before and after the elements of one list in a JSON value.
type jsonList struct{ before, after string }

// listsIn returns every list that a value of the type can have, wherever it stands.
func listsIn(t reflect.Type, around jsonList, parents ...reflect.Type) (lists []jsonList) {
	if slices.Contains(parents, t) {
		return nil
	}
	parents = append(parents, t)
	switch t.Kind() {
	case reflect.Pointer:
		return listsIn(t.Elem(), around, parents...)
	case reflect.Slice, reflect.Array:
		list := jsonList{around.before + "[", "]" + around.after}
		return append(listsIn(t.Elem(), list, parents...), list)
	case reflect.Map:
		return listsIn(t.Elem(), jsonList{around.before + `{"0":`, "}" + around.after}, parents...)
	case reflect.Struct:
		for _, field := range reflect.VisibleFields(t) {
			key, _, _ := strings.Cut(field.Tag.Get("json"), ",")
			if field.IsExported() && key != "-" && (key != "" || !field.Anonymous) {
				member := jsonList{around.before + `{"` + cmp.Or(key, field.Name) + `":`, "}" + around.after}
				lists = append(lists, listsIn(field.Type, member, parents...)...)
			}
		}
	}
	return lists
}

func TestLongListsAreRefusedUnread(t *testing.T) {
	testenv.Capped(t, 200, func() {
		m, elements := modelOfEveryDetector(t), emptyObjects()
		var text []byte
		for _, member := range m.Members {
			for _, list := range listsIn(reflect.TypeOf(member.Model), jsonList{}) {
				text = append(text[:0], list.before...)
				text = append(text, elements...)
				text = append(text, list.after...)
				_, err := member.Method.Load(text, member.Method.Version, m.Catalog)
				if err == nil || !strings.Contains(err.Error(), "has more than") {
					t.Errorf("%s: %s…%s: error %v", member.Method.Name, list.before, list.after, err)
				}
			}
		}
	})
}

func TestLongListsOfTheManifestAndCatalogueAreRefusedUnread(t *testing.T) {
	testenv.Capped(t, 200, func() {
		file := saved(t, model.Options{IDs: []can.ID{0x0D4}, Detectors: []string{"mean"}})
		for entry, key := range map[string]string{"manifest.json": "sources", "catalog.json": "signals"} {
			_, err := model.Parse("car.model", repacked(t, file, func(name string, data []byte) []byte {
				if name == entry {
					return []byte(`{"` + key + `":[` + emptyObjects() + "]}")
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
