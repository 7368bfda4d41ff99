package plug

import (
	"context"
	"sync"
	"time"

	"github.com/canwarden/canwarden/internal/detector"
	"github.com/canwarden/canwarden/internal/live/plug/pin"
	"github.com/canwarden/canwarden/internal/pipeline/incident"
)

// pattern is two seconds of an LED, a character for each beat.
type pattern string

const beat = 100 * time.Millisecond

const (
	dark      pattern = "...................."
	lit       pattern = "####################"
	blip      pattern = "#..................."
	slowBlink pattern = "#####.....#####....."
	fastBlink pattern = "#.#.#.#.#.#.#.#.#.#."
	twoBlips  pattern = "#..#................"
)

// holdBeats is how long the switch must be held: longer than a knee or a pothole would.
const holdBeats = 20

// panel is the device's face: a status LED, an alert LED and a switch, each of which may be nil.
type panel struct {
	status, alert pin.LED
	button        pin.Switch
	warn          func(string)
	// presses delivers each long press.
	presses chan struct{}

	mutex sync.Mutex
	shown pattern
	// open has the numbers of the open alerts, and unseen tells that one has been since the last press.
	open   map[int]bool
	unseen bool
}

func (p *panel) show(status pattern) {
	p.mutex.Lock()
	defer p.mutex.Unlock()
	p.shown = status
}

// Write makes the panel an output.
func (p *panel) Write(in incident.Incident) error {
	p.mutex.Lock()
	defer p.mutex.Unlock()
	if in.State == incident.Closed {
		delete(p.open, in.Number)
	} else if in.Severity == detector.Alert {
		p.open[in.Number], p.unseen = true, true
	}
	return nil
}

func (p *panel) patterns(pressed bool) [2]pattern {
	p.mutex.Lock()
	defer p.mutex.Unlock()
	p.unseen = p.unseen && !pressed
	switch {
	case len(p.open) > 0:
		return [2]pattern{p.shown, lit}
	case p.unseen:
		return [2]pattern{p.shown, slowBlink}
	default:
		return [2]pattern{p.shown, dark}
	}
}

// run works the panel until ctx ends, and leaves it dark.
func (p *panel) run(ctx context.Context) {
	leds, on := [2]pin.LED{p.status, p.alert}, [2]bool{}
	ticker := time.NewTicker(beat)
	defer ticker.Stop()
	var once sync.Once
	check := func(err error) {
		if err != nil {
			once.Do(func() { p.warn("an LED or the switch has failed: " + err.Error()) })
		}
	}
	// A switch that is closed from the start, or stuck, has not been pressed.
	for count, held := 0, holdBeats; ctx.Err() == nil; count++ {
		select {
		case <-ticker.C:
		case <-ctx.Done():
		}
		closed := false
		if p.button != nil {
			var err error
			closed, err = p.button.Closed()
			check(err)
		}
		held = min(held+1, holdBeats+1)
		if !closed {
			held = 0
		}
		if held == holdBeats && len(p.presses) == 0 {
			p.presses <- struct{}{}
		}
		for i, shown := range p.patterns(held == 1) {
			if want := shown[count%len(shown)] == '#' && ctx.Err() == nil; leds[i] != nil && want != on[i] {
				on[i] = want
				check(leds[i].Set(want))
			}
		}
	}
}
