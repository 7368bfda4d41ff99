package model_test

import (
	"testing"
	"time"

	"github.com/canwarden/canwarden/internal/lab/rig"
	"github.com/canwarden/canwarden/internal/lab/sim"
	"github.com/canwarden/canwarden/internal/pipeline/coverage"
	"github.com/canwarden/canwarden/internal/pipeline/model"
)

// The first release did not count starts and stops, which must not be taken for having had none.
func TestShortDriveCostsAReleasedModelNoGuard(t *testing.T) {
	old, err := model.Load("testdata/format-1/default.model")
	if err != nil {
		t.Fatal(err)
	}
	wider := rig.Learn(t, model.Options{From: old, Trust: true}, sim.Drive(2, 5*time.Second))
	if lost := coverage.Diff(old, wider).Lost; len(lost) > 0 {
		t.Errorf("lost %v", lost)
	}
}
