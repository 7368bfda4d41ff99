package watch

import (
	"fmt"
	"maps"
	"slices"
	"time"

	"github.com/canwarden/canwarden/can"
	"github.com/canwarden/canwarden/internal/pipeline/engine"
	"github.com/canwarden/canwarden/internal/source/bus"
	"github.com/canwarden/canwarden/internal/support/words"
	"github.com/canwarden/canwarden/internal/vehicle/catalog"
	"github.com/canwarden/canwarden/internal/vehicle/trainset"
)

const (
	// mostStrangers bounds the unknown IDs listed for a bus. A fuzzer brings 2^29.
	mostStrangers = 1024
	// rateWindow is the time over which rates are counted.
	rateWindow = int64(time.Second)
	// firstFrameWait is how long a bus may be silent from the start without a warning.
	firstFrameWait = int64(10 * time.Second)
	// lossInterval spaces the warnings of a bus that keeps overflowing.
	lossInterval = int64(time.Minute)
	// longestStride is the most time between two batches. A longer one is a jump of the clock.
	longestStride = int64(10 * time.Second)
)

// silentBusAdvice explains a bus on which nothing is heard.
const silentBusAdvice = "the ignition may be off or the bit rate wrong, and in many newer cars a gateway keeps the OBD-II port silent " +
	"(docs/raspberry-pi.md tells where else to tap the bus)"

// census keeps account of the buses and their messages, whatever the model.
type census struct {
	opts  *Options
	buses []*busCount
	// names has an entry for every ID of the model.
	names map[can.ID]string
	// now is the stream's time. elapsed follows it but for jumps, and times all waiting.
	now, elapsed int64
	// rated is when rates were last counted.
	rated  int64
	asleep bool
}

type busCount struct {
	Bus
	messages map[can.ID]*messageCount
	// counted is Frames when rates were last counted.
	counted int64
	// quietSince is when the bus was last heard, or came up.
	quietSince int64
	// lostAt is the latest loss, and toldLost is Lost at the latest warning, at toldAt.
	lostAt, toldAt, toldLost int64
	warnedSilent             bool
	// caution is the latest advice about the adapter.
	caution string
}

type messageCount struct {
	frames, counted int64
	rate            float64
	// rhythm counts from the latest long pause.
	rhythm engine.Rhythm
	last   int64
	length uint8
	data   [can.MaxLen]byte
}

func (c *census) name(cat *catalog.Catalog) {
	c.names = make(map[can.ID]string, len(cat.Messages))
	for _, m := range cat.Messages {
		c.names[m.ID] = m.Name
	}
}

func (c *census) take(batch *bus.Batch) {
	if n := len(batch.Frames); batch.Now == 0 && n > 0 {
		c.advance(batch.Frames[n-1].Time)
	}
	c.advance(batch.Now)
	for _, event := range batch.Events {
		c.note(event)
	}
	for i := range batch.Frames {
		c.count(&batch.Frames[i])
	}
	c.review()
}

func (c *census) advance(now int64) {
	if now == 0 {
		return
	}
	if stride := now - c.now; stride > 0 && stride <= longestStride {
		c.elapsed += stride
	}
	c.now = now
}

// bus returns nil for a name past the limit.
func (c *census) bus(name string) *busCount {
	for _, b := range c.buses {
		if b.Name == name {
			return b
		}
	}
	if len(c.buses) == trainset.MaxBuses {
		return nil
	}
	b := &busCount{Bus: Bus{Name: name, State: Waiting}, messages: map[can.ID]*messageCount{}, quietSince: c.elapsed}
	c.buses = append(c.buses, b)
	return b
}

func (c *census) note(event bus.Event) {
	if event.Kind == bus.Caution {
		c.caution(event)
		return
	}
	if event.Kind == bus.Up && event.Text != "" {
		c.opts.Say(event.Text)
	} else if event.Text != "" {
		c.opts.Warn(event.Text)
	}
	if event.Bus == "" {
		return
	}
	switch b := c.bus(event.Bus); {
	case b == nil:
	case event.Kind == bus.Up && b.State == Down:
		b.State, b.quietSince = Waiting, c.elapsed
	case event.Kind == bus.Down:
		b.State = Down
	case event.Kind == bus.Overflow:
		b.Lost, b.lostAt = b.Lost+int64(event.Lost), c.elapsed
	}
}

// caution warns once, although the advice comes each time that an adapter is opened.
func (c *census) caution(event bus.Event) {
	if b := c.bus(event.Bus); b != nil && b.caution != event.Text {
		b.caution = event.Text
		c.opts.Warn(event.Text)
	}
}

func (c *census) count(f *can.Frame) {
	b := c.bus(f.Bus)
	switch {
	case b == nil:
		return
	case f.ReportsLoss():
		if f.Data[bus.OwnMarkByte] == 0 { // the controller's own report, of at least one frame
			b.Lost, b.lostAt = b.Lost+1, c.elapsed
		}
		return
	case f.Flags&can.Error != 0:
		b.Errors++
		return
	case b.State == Silent:
		c.opts.Say(b.Name + " is awake")
		fallthrough
	case b.State == Waiting:
		b.State = Active
	}
	b.Frames, b.quietSince, c.asleep = b.Frames+1, c.elapsed, false
	if !f.IsData() {
		return
	}
	m := b.messages[f.ID]
	if m == nil {
		if _, known := c.names[f.ID]; !known && len(b.messages) >= mostStrangers+len(c.names) {
			return
		}
		m = &messageCount{}
		b.messages[f.ID] = m
	}
	if gap := f.Time - m.last; gap > trainset.Sleep || gap < 0 {
		m.rhythm = engine.Rhythm{}
	}
	m.rhythm.Hear(f.Time)
	m.frames, m.last, m.length, m.data = m.frames+1, f.Time, f.Len, f.Data
}

// review tells the operator what the passing of time has shown.
func (c *census) review() {
	allSilent := len(c.buses) > 0
	for _, b := range c.buses {
		quiet := c.elapsed - b.quietSince
		switch {
		case b.State == Active && quiet >= trainset.Sleep:
			b.State = Silent
			c.opts.Say(b.Name + " has fallen silent; the vehicle may be asleep")
		case b.State == Waiting && b.Frames == 0 && quiet >= firstFrameWait && !b.warnedSilent:
			b.warnedSilent = true
			c.opts.Warn(fmt.Sprintf("nothing heard on %s: %s", b.Name, silentBusAdvice))
		}
		if b.Lost > b.toldLost && (b.toldLost == 0 || c.elapsed-b.toldAt >= lossInterval) {
			c.opts.Warn(fmt.Sprintf("%s: lost %s because this machine or its adapter did not keep up; that is not taken for an attack",
				b.Name, words.Count(b.Lost-b.toldLost, "frame")))
			b.toldLost, b.toldAt = b.Lost, c.elapsed
		}
		allSilent = allSilent && b.State != Down && b.State != Active && quiet >= int64(c.opts.SleepAfter)
	}
	if allSilent && !c.asleep && c.opts.OnSleep != nil {
		c.asleep = true
		c.opts.OnSleep()
	}
	if c.elapsed-c.rated >= rateWindow {
		c.countRates(float64(c.elapsed-c.rated) / 1e9)
		c.rated = c.elapsed
	}
}

func (c *census) countRates(seconds float64) {
	for _, b := range c.buses {
		b.Rate, b.counted = float64(b.Frames-b.counted)/seconds, b.Frames
		full := len(b.messages) >= mostStrangers+len(c.names)
		for id, m := range b.messages {
			m.rate, m.counted = float64(m.frames-m.counted)/seconds, m.frames
			if !full || m.rate > 0 {
				continue
			}
			if _, known := c.names[id]; !known {
				delete(b.messages, id)
			}
		}
	}
}

// snapshot lists the buses in the order of their appearance, and their messages by ID.
func (c *census) snapshot() []Bus {
	buses := make([]Bus, len(c.buses))
	for i, b := range c.buses {
		buses[i] = b.Bus
		buses[i].Losing = b.Lost > 0 && c.elapsed-b.lostAt < lossInterval
		buses[i].Messages = make([]Message, 0, len(b.messages))
		for _, id := range slices.Sorted(maps.Keys(b.messages)) {
			m := b.messages[id]
			name, known := c.names[id]
			buses[i].Messages = append(buses[i].Messages, m.snapshot(id, name, known))
		}
	}
	return buses
}
