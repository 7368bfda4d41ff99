package trained

import (
	"testing"
	"testing/fstest"

	"github.com/canwarden/canwarden/internal/vehicle/catalog"
	"github.com/canwarden/canwarden/internal/vehicle/trainset"
)

func TestTheKeyFollowsCodeBudgetSignalsAndFrames(t *testing.T) {
	key := func(code, test string, steps, signals int, payload byte) string {
		checkout := fstest.MapFS{}
		for _, folder := range trainingCode {
			checkout[folder+"/a.go"] = &fstest.MapFile{Data: []byte(code)}
			checkout[folder+"/a_test.go"] = &fstest.MapFile{Data: []byte(test)}
		}
		drive := &trainset.Drive{Tracks: make([]trainset.Track, 1)}
		drive.Tracks[0].Append(1, []byte{payload})
		key, err := cacheKey(checkout, Budget{Steps: steps}, &catalog.Catalog{Messages: make([]catalog.Message, 1), Signals: make([]catalog.Signal, signals)}, []*trainset.Drive{drive})
		if err != nil {
			t.Fatal(err)
		}
		return key
	}
	first := key("a", "a", 0, 0, 0)
	if key("b", "a", 0, 0, 0) == first || key("a", "a", 1, 0, 0) == first || key("a", "a", 0, 1, 0) == first || key("a", "a", 0, 0, 1) == first {
		t.Error("other code, steps, signals or frames give the same key")
	}
	if key("a", "b", 0, 0, 0) != first {
		t.Error("a changed test gives another key")
	}
}
