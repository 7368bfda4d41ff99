package physical

import (
	"github.com/canwarden/canwarden/internal/detector"
	"github.com/canwarden/canwarden/internal/vehicle/catalog"
	"github.com/canwarden/canwarden/internal/vehicle/state"
)

// Novelty tells whether the vehicle is driven as it never was in learning. What
// held on the motorway need not hold in town. An honest change of that kind takes
// the values of several senders out of their ranges, and a lie only those of its own.
type Novelty struct {
	scene    *detector.Scene
	profiles []*Profile
	beyond   *state.Events
}

// NewNovelty watches the ranges of profiles.
func NewNovelty(scene *detector.Scene, profiles []*Profile) *Novelty {
	for _, p := range profiles {
		scene.Want(p.Signal)
	}
	return &Novelty{scene, profiles, scene.Vehicle.NewEvents()}
}

// Unfamiliar reports whether the vehicle, apart from one message's sender, is outside what learning saw.
func (n *Novelty) Unfamiliar(now int64, message int) bool {
	n.beyond.Clear()
	for _, p := range n.profiles {
		s, value := &n.scene.Catalog.Signals[p.Signal], n.scene.Values[p.Signal]
		if p.Beyond(value) && !s.Placeholder().Is(value) {
			n.beyond.Note(s.Message, n.scene.Stamps[p.Signal])
		}
	}
	return n.beyond.Shared(message, now-state.Transition)
}

// Unsettled reports whether ECUs are starting or stopping with the ignition. Those that run then send defaults in place of values.
func Unsettled(scene *detector.Scene, now int64) bool {
	return !scene.Vehicle.Moving && scene.Vehicle.Switched.Shared(catalog.None, now-state.Transition)
}
