package watch_test

import (
	"path/filepath"
	"testing"
	"time"

	"github.com/canwarden/canwarden/can"
	"github.com/canwarden/canwarden/canlog"
	"github.com/canwarden/canwarden/internal/live/watch"
	"github.com/canwarden/canwarden/internal/output"
	"github.com/canwarden/canwarden/internal/pipeline/model"
	"github.com/canwarden/canwarden/internal/source/bus"
	"github.com/canwarden/canwarden/internal/support/testenv"
	"github.com/canwarden/canwarden/internal/vehicle/catalog"
	"github.com/canwarden/canwarden/internal/vehicle/trainset"
)

// opening returns the first seconds of the first log that matches.
func opening(pattern string, d time.Duration) (frames []can.Frame) {
	log := must(canlog.Open(must(filepath.Glob(pattern))[0], canlog.Options{}))
	defer log.Close()
	for log.Next() && (len(frames) == 0 || log.Frame().Time-frames[0].Time < int64(d)) {
		frames = append(frames, *log.Frame())
	}
	return frames
}

func TestEachRealVehicleFitsItsOwnModelAndNoOther(t *testing.T) {
	catalogs, heard := map[string]*catalog.Catalog{}, map[string][]watch.Bus{}
	for _, vehicle := range []string{"forester", "impala", "isuzu", "giulia", "leaf", "fusion", "j1939-electric", "j1939-diesel"} {
		folder, b := testenv.Data(t, "field", vehicle), trainset.NewBuilder()
		for _, f := range opening(filepath.Join(folder, "learn-*"), 15*time.Second) {
			must(0, b.Add(&f))
		}
		catalogs[vehicle] = must(model.Learn(t.Context(), b.Set(), model.Options{Detectors: []string{"buserror"}})).Catalog
		guard := watch.New(watch.Options{Outputs: output.NewFanout(nil)})
		guard.Process(&bus.Batch{Frames: opening(filepath.Join(folder, "clean-*"), 4*time.Second)})
		heard[vehicle] = guard.Snapshot().Buses
	}
	for learned, cat := range catalogs {
		for vehicle, buses := range heard {
			fit, presence := watch.Fit(cat, buses), watch.Presence(cat, buses)
			if own := learned == vehicle; own != (fit > 0) || !own && presence > 0 {
				t.Errorf("%s has a fit of %.2f and a presence of %.2f in the model of %s", vehicle, fit, presence, learned)
			}
		}
	}
}
