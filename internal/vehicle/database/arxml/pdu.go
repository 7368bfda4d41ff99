package arxml

import (
	"slices"
	"strings"
	"time"

	"github.com/canwarden/canwarden/internal/vehicle/database/draft"
	"github.com/canwarden/canwarden/internal/vehicle/signal"
	"github.com/canwarden/canwarden/internal/vehicle/signal/dbc"
)

const (
	bigEndian    = "MOST-SIGNIFICANT-BYTE-FIRST"
	littleEndian = "MOST-SIGNIFICANT-BYTE-LAST"
)

// place is where a PDU lies in a message.
type place struct {
	message *draft.Message
	// shift is the bits before it.
	shift int
	when  []signal.Condition
	// depth counts the PDUs around it.
	depth int
}

// pdu adds the signals of a PDU, which may be nil.
func (r *reader) pdu(at place, pdu *node) {
	if pdu == nil || !r.file.Admit() {
		return
	}
	at.depth++
	if at.depth > dbc.MaxDepth {
		r.file.Warnf(pdu.Line, "%.40s is left out: PDUs contain each other, or nest too deep", nameOf(pdu))
		return
	}
	switch pdu.Tag {
	case "MULTIPLEXED-I-PDU":
		r.multiplexed(at, pdu)
	case "CONTAINER-I-PDU":
		r.container(at, pdu)
	case "SECURED-I-PDU":
		r.secured(at, pdu)
	default:
		r.timing(at, pdu)
		// Those of network management have another tag for the same list.
		for _, list := range []string{"I-SIGNAL-TO-PDU-MAPPINGS", "I-SIGNAL-TO-I-PDU-MAPPINGS"} {
			for _, mapping := range pdu.All(list, "I-SIGNAL-TO-I-PDU-MAPPING") {
				r.signal(at, mapping)
			}
		}
	}
}

// timing gives a message the period of its fastest PDU that is in every frame.
func (r *reader) timing(at place, pdu *node) {
	cyclic := pdu.Child("I-PDU-TIMING-SPECIFICATIONS", "I-PDU-TIMING", "TRANSMISSION-MODE-DECLARATION", "TRANSMISSION-MODE-TRUE-TIMING", "CYCLIC-TIMING")
	seconds := cyclic.Float(0, "TIME-PERIOD", "VALUE")
	if known := at.message.CycleTime; len(at.when) == 0 && (known == 0 || seconds < known.Seconds()) {
		at.message.SetCycleTime(seconds, time.Second)
	}
}

// triggered returns the PDU that a reference to its triggering leads to.
func (r *reader) triggered(reference *node) *node {
	return r.follow(r.follow(reference).Child("I-PDU-REF"))
}

// secured reads the payload, which a header may precede. The freshness value and authenticator after it are no signals.
func (r *reader) secured(at place, pdu *node) {
	if isTrue(pdu.Text("USE-AS-CRYPTOGRAPHIC-I-PDU")) {
		return // the payload travels in another frame
	}
	headerBits := map[string]int{"SECURED-PDU-HEADER-08-BIT": 8, "SECURED-PDU-HEADER-16-BIT": 16, "SECURED-PDU-HEADER-32-BIT": 32}
	at.shift += headerBits[pdu.Text("USE-SECURED-PDU-HEADER")]
	r.pdu(at, r.triggered(pdu.Child("PAYLOAD-REF")))
}

func isTrue(text string) bool { return text == "1" || strings.EqualFold(text, "true") }

// multiplexed reads a static part, and a dynamic part for each value of a selector.
// The signals of all parts count their bits from the start of the whole PDU.
func (r *reader) multiplexed(at place, pdu *node) {
	selector := signal.Signal{Name: "Multiplexor", Factor: 1, When: at.when, Field: signal.Field{
		Start: at.shift + pdu.Size(0, "SELECTOR-FIELD-START-POSITION"), Bits: pdu.Size(0, "SELECTOR-FIELD-LENGTH"),
		BigEndian: pdu.Text("SELECTOR-FIELD-BYTE-ORDER") == bigEndian,
	}}
	if !at.message.AddSignal(pdu.Line, selector, dbc.Range{}) {
		return
	}
	for _, reference := range pdu.All("STATIC-PARTS", "STATIC-PART", "I-PDU-REF") {
		r.pdu(at, r.follow(reference))
	}
	for _, alternative := range pdu.All("DYNAMIC-PARTS", "DYNAMIC-PART", "DYNAMIC-PART-ALTERNATIVES", "DYNAMIC-PART-ALTERNATIVE") {
		code, ok := alternative.Uint("SELECTOR-FIELD-CODE")
		if !ok {
			r.file.Warnf(alternative.Line, "a part of %.40s is left out: it has no SELECTOR-FIELD-CODE", nameOf(pdu))
			continue
		}
		page := at
		page.when = draft.OnPage(at.when, selector.Field, code)
		r.pdu(page, r.follow(alternative.Child("I-PDU-REF")))
	}
}

// container reads PDUs that each follow a header, or that have fixed offsets.
func (r *reader) container(at place, pdu *node) {
	c := &dbc.Container{Start: at.shift / 8, BigEndian: !r.littleEndianHeaders, Parts: map[uint64]*dbc.Message{}}
	idTag := ""
	switch pdu.Text("HEADER-TYPE") {
	case "SHORT-HEADER":
		c.IDBytes, c.LengthBytes, idTag = 3, 1, "HEADER-ID-SHORT-HEADER"
	case "LONG-HEADER":
		c.IDBytes, c.LengthBytes, idTag = 4, 4, "HEADER-ID-LONG-HEADER"
	}
	if idTag != "" && !addHeader(at, pdu, c) {
		r.file.Warnf(pdu.Line, "%.40s is left out: a container with headers must be all that its frame holds", nameOf(pdu))
		return
	}
	for _, reference := range pdu.All("CONTAINED-PDU-TRIGGERING-REFS", "CONTAINED-PDU-TRIGGERING-REF") {
		contained := r.triggered(reference)
		properties := contained.Child("CONTAINED-I-PDU-PROPS")
		id, identified := properties.Uint(idTag)
		switch {
		case contained == nil, identified && c.Parts[id] != nil:
		case idTag == "":
			fixed := at
			fixed.shift += 8 * properties.Size(0, "OFFSET")
			r.pdu(fixed, contained)
		case !identified:
			r.file.Warnf(contained.Line, "%.40s is left out: it has no %s", nameOf(contained), idTag)
		default:
			part := at.message.NewPart(nameOf(contained))
			part.Length = contained.Size(0, "LENGTH")
			r.pdu(place{message: part, depth: at.depth}, contained)
			c.Parts[id] = &part.Message
			addAsFirstPart(at.message, &part.Message, id)
		}
	}
}

// addHeader makes a message a container, and gives it the signals of its first header.
func addHeader(at place, pdu *node, c *dbc.Container) bool {
	if len(at.message.Signals) > 0 || at.message.IsPart() {
		return false
	}
	id, length := c.Header(c.Start)
	if !length.Valid() {
		return false
	}
	at.message.Container = c
	return at.message.AddSignal(pdu.Line, signal.Signal{Name: "Header_ID", Field: id, Factor: 1}, dbc.Range{}) &&
		at.message.AddSignal(pdu.Line, signal.Signal{Name: "Header_DLC", Field: length, Factor: 1}, dbc.Range{})
}

// addAsFirstPart gives a container the signals that it has when a part comes first, the one place that is fixed.
func addAsFirstPart(m *draft.Message, part *dbc.Message, id uint64) {
	header, length := m.Container.Header(m.Container.Start)
	shift := 8 * length.End()
	for _, s := range part.Signals {
		s.Start += shift
		inner := slices.Clone(s.When)
		for i := range inner {
			inner[i].Field.Start += shift
		}
		s.When = append(draft.OnPage(nil, header, id), inner...)
		fits := s.Valid() && !slices.ContainsFunc(inner, func(c signal.Condition) bool { return !c.Field.Valid() })
		if fits && len(m.Signals) < dbc.MaxSignals {
			m.Signals = append(m.Signals, s)
			m.SetRange(s.Name, part.Ranges[s.Name])
		}
	}
}
