package physical

import (
	"time"

	"github.com/canwarden/canwarden/internal/detector"
)

const (
	// Messages of up to this period show promptly when their ECU stops.
	promptPeriod = int64(110 * time.Millisecond)
	// Values are not believed for this long after ECUs have started or stopped.
	upheaval = int64(2 * time.Second)
	// One message that comes or goes is no change of the ignition, and an
	// attacker must not be able to blind the detectors so cheaply.
	upheavalMessages = 3
)

// Calm tells whether the vehicle is in a steady state. While ECUs start or stop
// with the ignition, those still running send defaults in place of values.
type Calm struct {
	scene  *detector.Scene
	prompt []promptMessage
}

type promptMessage struct {
	index, bus int
	overdue    int64
}

// NewCalm watches the messages of scene.
func NewCalm(scene *detector.Scene) *Calm {
	c := &Calm{scene: scene}
	for i, m := range scene.Catalog.Messages {
		if m.Periodic && m.Period <= promptPeriod {
			c.prompt = append(c.prompt, promptMessage{i, m.Bus, 3*m.Period + scene.Catalog.Buses[m.Bus].Pause})
		}
	}
	return c
}

// Holds reports whether hardly any message has started or stopped lately.
func (c *Calm) Holds(now int64) bool {
	changed := 0
	for _, m := range c.prompt {
		message, bus := c.scene.Messages[m.index], c.scene.Buses[m.bus]
		// What is there when a recording begins has not just started.
		started := now-message.Since < upheaval && message.Since-bus.Since > m.overdue
		stopped := bus.Last-message.Last > m.overdue && now-message.Last < upheaval
		if started || stopped {
			changed++
		}
	}
	return changed < upheavalMessages
}
