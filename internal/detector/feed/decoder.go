package feed

import (
	"encoding/binary"
	"math/bits"
	"slices"

	"github.com/canwarden/canwarden/internal/detector"
	"github.com/canwarden/canwarden/internal/vehicle/signal"
)

// decoder reads the wanted values of one message. It runs on every frame, so it checks
// a multiplexer once for all signals of a page, and loads a classic payload once.
type decoder struct {
	pages []page
}

// page is signals that come under the same conditions.
type page struct {
	when []signal.Condition
	// words are cut from the first 8 bytes of a payload of at least length.
	words  []word
	length int
	// all has the same signals first, and then the others.
	all []value
}

type word struct {
	signal.Cut
	index int32
}

type value struct {
	signal.Reader
	index int
}

func (d *decoder) pageOf(when []signal.Condition) *page {
	same := func(a, b signal.Condition) bool { return a.Field == b.Field && slices.Equal(a.Ranges, b.Ranges) }
	for i := range d.pages {
		if slices.EqualFunc(d.pages[i].when, when, same) {
			return &d.pages[i]
		}
	}
	d.pages = append(d.pages, page{when: when})
	return &d.pages[len(d.pages)-1]
}

func (p *page) add(s *signal.Signal, index int) {
	bare := *s
	bare.When = nil
	reader := signal.NewReader(&bare)
	p.all = append(p.all, value{reader, index})
	if cut, ok := reader.FirstWord(); ok {
		last := len(p.all) - 1
		p.all[len(p.words)], p.all[last] = p.all[last], p.all[len(p.words)]
		p.words, p.length = append(p.words, word{cut, int32(index)}), max(p.length, s.End())
	}
}

// decode stores the values that payload carries.
func (d *decoder) decode(scene *detector.Scene, payload []byte, now int64) {
	values, stamps := scene.Values, scene.Stamps
	for i := range d.pages {
		p := &d.pages[i]
		if len(p.when) > 0 && !signal.Meets(payload, p.when) {
			continue
		}
		rest := p.all
		if len(payload) >= p.length && cap(payload) >= 8 {
			little := binary.LittleEndian.Uint64(payload[:8])
			orders := [2]uint64{little, bits.ReverseBytes64(little)}
			for _, w := range p.words {
				values[w.index], stamps[w.index] = w.From(&orders), now
			}
			rest = rest[len(p.words):]
		}
		for j := range rest {
			if raw, ok := rest[j].Read(payload); ok {
				values[rest[j].index], stamps[rest[j].index] = raw, now
			}
		}
	}
}
