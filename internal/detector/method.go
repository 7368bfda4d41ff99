// Package detector is the contract between detectors and the rest.
//
// A [Method] learns a [Model] from a [Training]. A Model is immutable data, and
// starts any number of [Detector]s. A Detector observes frames and clock ticks
// in a [Scene], where it reads decoded signals and reports [Finding]s. It knows
// neither files nor other detectors. Package registry lists all methods, and its
// tests hold each of them to this contract.
package detector

import (
	"context"
	"time"

	"github.com/canwarden/canwarden/internal/vehicle/catalog"
	"github.com/canwarden/canwarden/internal/vehicle/trainset"
)

// Method is one way of noticing attacks: one row of the table of detectors.
type Method struct {
	Name string `json:"name"`
	// Summary says in a line what it notices.
	Summary string `json:"summary"`
	// Paper credits the source, and is empty for a method of our own.
	Paper string `json:"paper,omitempty"`
	// Default puts the method in the default set.
	Default bool `json:"default"`
	// Trains tells that it learns by steps, for as long as it is given.
	Trains bool `json:"-"`
	// Version numbers the saved form. Load gets every version up to this one.
	Version int     `json:"version"`
	Params  []Param `json:"parameters,omitempty"`
	// Learn never fails for want of data: it warns, and the model guards
	// nothing. When ctx ends, it may return its best model so far with ctx's error.
	Learn func(ctx context.Context, training *Training) (Model, error) `json:"-"`
	// Load reads what Model.Save wrote. The data is untrusted: no model that
	// Load accepts may make a detector panic or hang.
	Load func(data []byte, version int, cat *catalog.Catalog) (Model, error) `json:"-"`
}

// Training is what a method learns from. All of it is read-only.
type Training struct {
	Catalog *catalog.Catalog
	// Drives have a track for every message of the catalogue.
	Drives []*trainset.Drive
	Params Params
	Seed   uint64
	// Previous is the model to widen, or nil. Its drives are gone, and the
	// catalogue may have grown since it was learned.
	Previous Model
	// Budget and Steps bound iterative training. Zero is no bound.
	Budget time.Duration
	Steps  int
	// Warn and Progress speak to the user. Any goroutine may call them.
	Warn     func(text string)
	Progress func(Progress)
}

// Progress tells how far a long training has come.
type Progress struct {
	Done, Total int64
	// Status is a few words to show beside the bar, such as the loss.
	Status string
}

// Model is what a method learned about one vehicle.
type Model interface {
	// Save gives the same bytes for the same training.
	Save() ([]byte, error)
	// Start returns a detector that has seen nothing. The scene's catalogue may
	// have grown since the model was learned; the additions are not guarded.
	Start(scene *Scene) Detector
	// Coverage tells what is guarded and, where that helps the user, what is not.
	Coverage() []Cover
}

// Detector watches one stream of frames. Its findings depend on the calls so
// far and nothing else, and none of its methods allocates.
type Detector interface {
	// Observe gets every frame, including remote, error and unknown ones.
	// The frame is valid until Observe returns.
	Observe(f *Frame)
	// Tick comes at each multiple of [TickInterval] on the frames' clock,
	// before any frame of that time. Ticks stop once all buses have been
	// silent for [trainset.Sleep].
	Tick(now int64)
	// Interrupt comes before the first frame after a break.
	Interrupt(b Break)
}

// TickInterval is the period of the fastest common messages, so that silence
// is noticed about as soon as it can be.
const TickInterval = int64(10 * time.Millisecond)

// Break is a stretch of one bus that was not seen.
type Break struct {
	Bus int
	// From and To are the times of the frames on either side. To is earlier
	// than From if the clock went back.
	From, To int64
	Cause    Cause
}

// Cause is the reason for a [Break].
type Cause uint8

const (
	// Hole is a pause of the whole bus. The same drive goes on after it.
	Hole Cause = iota
	// Loss means that the receiver knows it dropped frames.
	Loss
	// Restart means that nothing seen before says anything about what follows:
	// the clock jumped, logs were joined, or the bus slept.
	Restart
)

// Cover is one entry of the coverage map.
type Cover struct {
	// Message is catalog.None for a remark about the whole vehicle.
	Message int
	// Signal is catalog.None for the message as a whole.
	Signal  int
	Guarded bool
	// Detail says how it is guarded, or why it is not.
	Detail string
	// SmallestLie is the least change of the signal's raw value that would be
	// noticed, or 0 where that has no meaning.
	SmallestLie float64
	// Low and High, unless equal, bound the raw values that were believed in learning.
	Low, High float64
	// Witnesses are the signals that this one is checked against.
	Witnesses []int
	// Advice names the driving that would help, if any would.
	Advice string
}
