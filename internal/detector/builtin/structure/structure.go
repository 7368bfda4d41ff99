// Package structure notices frames that their sender could not have made: a
// wrong length, checksum or rolling counter, an unknown multiplexer page, or
// bits that should be constant and are not.
//
// What learning took for a counter may do something else in another state of the
// vehicle. So the mark of an attack is a form that held in this very drive, and
// breaks while the vehicle goes on as before. Bits that never moved in learning
// do move one day, for wipers or a lamp: only many that keep changing are an attack.
//
// It cannot see an attacker who computes counters and checksums as the ECU does.
package structure

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"slices"

	"github.com/canwarden/canwarden/internal/detector"
	"github.com/canwarden/canwarden/internal/detector/builtin/judge"
	"github.com/canwarden/canwarden/internal/detector/feed"
	"github.com/canwarden/canwarden/internal/support/jsonlimit"
	"github.com/canwarden/canwarden/internal/support/words"
	"github.com/canwarden/canwarden/internal/vehicle/catalog"
	"github.com/canwarden/canwarden/internal/vehicle/protocol"
	"github.com/canwarden/canwarden/internal/vehicle/signal"
	"github.com/canwarden/canwarden/internal/vehicle/trainset"
)

// Method is the detector's row in the table.
var Method = &detector.Method{
	Name: "structure", Summary: "Wrong lengths, counters, checksums and multiplexers, and constant bits that churn.",
	Default: true, Version: 1, Learn: learn, Load: load,
}

const (
	// Faults are counted over this many frames.
	recentFrames = 16
	// A logger can garble or repeat a frame, and an ECU can skip a beat, but
	// neither does so this often among the recent frames.
	minFaults = 4
	// A multiplexer of up to 8 bits selects pages.
	maxPages = 256
)

type model struct {
	Forms []form `json:"forms"` // one for each message
	cat   *catalog.Catalog
}

// form is what the frames of one message have in common.
type form struct {
	Frames int `json:"frames"`
	// Selector is the multiplexer that chooses among Pages, or catalog.None for one page.
	Selector int    `json:"selector"`
	Pages    []page `json:"pages"`
	Rules    []rule `json:"rules,omitempty"`
}

// page has the bits that never moved under one value of the multiplexer.
type page struct {
	Selected uint64      `json:"selected"`
	Frames   int         `json:"frames"`
	Constant signal.Mask `json:"constant"`
	Value    signal.Mask `json:"value"`
}

// rule is a counter or a checksum, and how well learning kept it.
type rule struct {
	Signal int `json:"signal"`
	Trials int `json:"trials"`
	// Varied counts the trials in which the rest of the payload had changed.
	Varied int `json:"varied"`
	// Faults is the most among the recent frames at once.
	Faults int `json:"faults"`
}

// limit returns the faults among the recent frames that make an alert, or 0 if none do.
func limit(trials, worst int) float64 {
	if limit := judge.Frames.Limit(float64(worst), minFaults, float64(trials)); limit <= recentFrames*3/4 {
		return limit
	}
	return 0
}

// limit is 0 for a counter of one bit, since any bit that toggles for a while looks like one.
func (r *rule) limit(cat *catalog.Catalog) float64 {
	if counter := cat.Signals[r.Signal].Counter; counter != nil && counter.Count <= 2 {
		return 0
	}
	return limit(r.Trials, r.Faults)
}

func learn(ctx context.Context, training *detector.Training) (detector.Model, error) {
	cat := training.Catalog
	m := &model{Forms: make([]form, len(cat.Messages)), cat: cat}
	previous, _ := training.Previous.(*model)
	for i := range m.Forms {
		f := &m.Forms[i]
		if previous != nil && i < len(previous.Forms) && previous.Forms[i].Frames > 0 {
			*f = previous.Forms[i]
			f.Pages, f.Rules = slices.Clone(f.Pages), slices.Clone(f.Rules)
		} else {
			*f = newForm(cat, i)
		}
		f.learnPages(cat, i, trainset.Tracks(training.Drives, i))
	}
	// The detector itself tells how well the learning drives keep the rules.
	replay := feed.New(cat)
	watcher := m.start(replay.Scene())
	watcher.learning = true
	replay.Add(watcher)
	if err := replay.ReplayAll(ctx, training.Drives); err != nil {
		return nil, err
	}
	return m, nil
}

func newForm(cat *catalog.Catalog, message int) form {
	f := form{Selector: catalog.None}
	if cat.Messages[message].Protocol != protocol.None {
		return f
	}
	for _, index := range cat.Messages[message].Signals {
		s := &cat.Signals[index]
		if s.Kind == signal.KindMultiplexer && len(s.When) == 0 && s.Bits <= 8 && f.Selector == catalog.None {
			f.Selector = index
		}
		if s.Counter != nil || s.Checksum != nil {
			f.Rules = append(f.Rules, rule{Signal: index})
		}
	}
	return f
}

func (f *form) learnPages(cat *catalog.Catalog, message int, tracks []*trainset.Track) {
	var place [maxPages]int // plus one
	for i, p := range f.Pages {
		place[byte(p.Selected)] = i + 1
	}
	var bits signal.Mask
	for _, track := range tracks {
		f.Frames += track.Len()
		for i := range track.Len() {
			var selected uint64
			if f.Selector != catalog.None {
				selected = cat.Signals[f.Selector].Uint(track.Payload(i))
			}
			used := loadBits(&bits, track.Payload(i))
			if place[selected] == 0 {
				f.Pages = append(f.Pages, newPage(cat, message, selected, track.Payload(i)))
				place[selected] = len(f.Pages)
			}
			p := &f.Pages[place[selected]-1]
			p.Frames++
			for w := range used {
				p.Constant[w] &^= bits[w] ^ p.Value[w]
			}
		}
	}
}

// newPage takes every bit of payload for constant, except where a value may
// yet move: the high bits of a speed are reached on a faster drive.
func newPage(cat *catalog.Catalog, message int, selected uint64, payload []byte) page {
	p := page{Selected: selected}
	loadBits(&p.Value, payload)
	var moving signal.Mask
	for _, index := range cat.Messages[message].Signals {
		if s := &cat.Signals[index]; s.Kind != signal.KindConstant && s.Kind != signal.KindState && s.In(payload) {
			moving.Add(s.Mask())
		}
	}
	for bit := range 8 * len(payload) {
		if !moving.Has(bit) {
			p.Constant.Set(bit)
		}
	}
	return p
}

func load(data []byte, _ int, cat *catalog.Catalog) (detector.Model, error) {
	// Each multiplexer can have a page for every value, but only if the catalogue has it.
	mostPages := len(cat.Messages)
	for i := range cat.Signals {
		if cat.Signals[i].Kind == signal.KindMultiplexer {
			mostPages += maxPages
		}
	}
	m := &model{cat: cat}
	if err := jsonlimit.Unmarshal(data, m, jsonlimit.Lists{"forms": trainset.MaxMessages, "pages": mostPages, "rules": catalog.MaxSignals}); err != nil {
		return nil, err
	}
	badRule := func(r rule) bool {
		return !cat.HasSignal(r.Signal) || cat.Signals[r.Signal].Counter == nil && cat.Signals[r.Signal].Checksum == nil
	}
	badForm := func(f form) bool {
		return f.Selector != catalog.None && (!cat.HasSignal(f.Selector) || cat.Signals[f.Selector].Bits > 8) ||
			len(f.Pages) > maxPages || slices.ContainsFunc(f.Rules, badRule)
	}
	if len(m.Forms) > len(cat.Messages) || slices.ContainsFunc(m.Forms, badForm) {
		return nil, errors.New("a message or a signal is out of range")
	}
	return m, nil
}

func (m *model) Save() ([]byte, error) { return json.Marshal(m) }

func (m *model) Start(scene *detector.Scene) detector.Detector { return m.start(scene) }

func (m *model) Coverage() []detector.Cover {
	covers := make([]detector.Cover, len(m.Forms))
	for i := range m.Forms {
		guards := m.guards(i)
		covers[i] = detector.Cover{Message: i, Signal: catalog.None, Guarded: len(guards) > 0, Detail: words.List(guards, len(guards))}
		if len(guards) == 0 {
			covers[i].Detail = "too few frames came to trust its form"
		}
	}
	return covers
}

func (m *model) guards(message int) (guards []string) {
	f := &m.Forms[message]
	if m.fixesLength(message) {
		guards = append(guards, "length")
	}
	for _, r := range f.Rules {
		switch s := &m.cat.Signals[r.Signal]; {
		case r.limit(m.cat) == 0:
		case s.Counter != nil:
			guards = append(guards, "counter in "+s.Title())
		default:
			guards = append(guards, fmt.Sprintf("checksum (%s) in %s", s.Checksum.Algorithm, s.Title()))
		}
	}
	if f.Selector != catalog.None && f.knowsPages() {
		guards = append(guards, words.Count(len(f.Pages), "multiplexer page"))
	}
	constant := 0
	for i := range f.Pages {
		if m.guardsConstants(message, &f.Pages[i]) {
			constant += f.Pages[i].Constant.Count()
		}
	}
	if constant > 0 {
		guards = append(guards, words.Count(constant, "constant bit"))
	}
	return guards
}
