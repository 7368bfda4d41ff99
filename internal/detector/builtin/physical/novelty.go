package physical

import (
	"encoding/binary"
	"slices"
	"time"

	"github.com/canwarden/canwarden/internal/detector"
	"github.com/canwarden/canwarden/internal/vehicle/catalog"
	"github.com/canwarden/canwarden/internal/vehicle/signal"
)

const (
	// A value is out of range once it is past it by this share.
	beyondShare = 0.1
	// A bit that never moved in learning counts as news for this long after it does.
	newsTime = int64(3 * time.Second)
	// On any drive one message has a value somewhat out of range, and clocks,
	// trip meters and temperatures bring news in a few.
	maxBeyond, maxAwake = 1, 3
)

// Novelty tells how far the vehicle is from anything that learning saw. What was
// learned in town need not hold on the motorway. An honest change of that kind
// shows in many messages, and a lie only in its own.
type Novelty struct {
	scene    *detector.Scene
	messages []messageNovelty
}

type messageNovelty struct {
	// constant marks the bits of the first 8 bytes that never moved, and last has their latest values.
	constant, last uint64
	moved          int64
	ranges         []*Profile
}

// NewNovelty watches the constants of scene, and the ranges of profiles.
func NewNovelty(scene *detector.Scene, profiles []*Profile) *Novelty {
	cat := scene.Catalog
	n := &Novelty{scene, slices.Repeat([]messageNovelty{{moved: detector.Never}}, len(cat.Messages))}
	for i := range cat.Messages {
		var constant, other signal.Mask
		for _, index := range cat.Messages[i].Signals {
			if s := &cat.Signals[index]; s.Kind == signal.KindConstant && len(s.When) == 0 {
				constant.Add(s.Mask())
			} else {
				other.Add(s.Mask())
			}
		}
		if m := &cat.Messages[i]; m.Periodic && m.Period <= promptPeriod {
			n.messages[i].constant = constant[0] &^ other[0]
		}
	}
	for _, p := range profiles {
		m := &n.messages[cat.Signals[p.Signal].Message]
		m.ranges = append(m.ranges, p)
		scene.Want(p.Signal)
	}
	return n
}

// Observe takes every frame.
func (n *Novelty) Observe(f *detector.Frame) {
	if f.Message == catalog.None || len(f.Payload) == 0 || cap(f.Payload) < 8 {
		return
	}
	m := &n.messages[f.Message]
	bits := binary.LittleEndian.Uint64(f.Payload[:8]) & m.constant
	if len(f.Payload) < 8 {
		bits &= 1<<(8*len(f.Payload)) - 1
	}
	if f.Gap < 0 {
		m.moved = detector.Never
	} else if bits != m.last {
		m.moved = f.Time
	}
	m.last = bits
}

// Familiar reports whether the vehicle, apart from one message, is in a state
// that learning saw.
func (n *Novelty) Familiar(now int64, except int) bool {
	beyond, awake := 0, 0
	for i := range n.messages {
		m := &n.messages[i]
		if i == except {
			continue
		}
		if now-m.moved < newsTime {
			awake++
		}
		for _, p := range m.ranges {
			value := n.scene.Values[p.Signal]
			if now-n.scene.Stamps[p.Signal] < newsTime && p.Beyond(value) {
				beyond++
				break
			}
		}
	}
	return beyond <= maxBeyond && awake <= maxAwake
}

// Beyond reports whether a value is clearly outside the learned range.
func (p *Profile) Beyond(value float64) bool {
	return max(value-p.High, p.Low-value) > beyondShare*p.Span()
}

// Off reports whether a value is a zero far below anything learned, as a sensor gives when switched off.
func (p *Profile) Off(value float64) bool { return value == 0 && p.Beyond(value) }
