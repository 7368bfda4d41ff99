package arxml

import (
	"cmp"
	"math"
	"strings"

	"github.com/canwarden/canwarden/internal/vehicle/signal"
	"github.com/canwarden/canwarden/internal/vehicle/signal/dbc"
)

// maxLabelRange is the most values that one label is spread over.
const maxLabelRange = 256

// signal adds the signal that a mapping places. A mapping of a group places none: its members have their own.
func (r *reader) signal(at place, mapping *node) {
	definition := r.follow(mapping.Child("I-SIGNAL-REF"))
	if definition == nil {
		return
	}
	// What the network's view of the signal leaves open, the system's may say.
	network := properties(definition.Child("NETWORK-REPRESENTATION-PROPS"))
	physical := properties(r.find(definition.Child("SYSTEM-SIGNAL-REF")).Child("PHYSICAL-PROPS"))
	either := func(tag string) *node { return cmp.Or(network.Child(tag), physical.Child(tag)) }

	method := r.follow(either("COMPU-METHOD-REF"))
	if method.Text("CATEGORY") == "IDENTICAL" {
		method = cmp.Or(r.find(physical.Child("COMPU-METHOD-REF")), method)
	}
	if method == nil && either("COMPU-METHOD-REF") != nil {
		return
	}
	c := r.conversion(method)
	s := signal.Signal{Name: nameOf(definition), Factor: c.factor, Offset: c.offset, Labels: c.labels, When: at.when, Field: signal.Field{
		Start: at.shift + mapping.Size(0, "START-POSITION"), Bits: definition.Size(0, "LENGTH"),
		BigEndian: mapping.Text("PACKING-BYTE-ORDER") == bigEndian,
	}}
	unit := r.find(cmp.Or(either("UNIT-REF"), method.Child("UNIT-REF")))
	if !c.unusable {
		s.Unit = cmp.Or(unit.Child("DISPLAY-NAME"), unit.Child("SHORT-NAME")).Text()
	}
	baseType := r.find(either("BASE-TYPE-REF"))
	switch encoding := baseType.Text("BASE-TYPE-ENCODING"); encoding {
	case "IEEE754":
		s.Float = true
	case "2C":
		s.Signed = true
	case "":
		s.Signed = strings.HasPrefix(strings.ToLower(nameOf(baseType)), "sint") || c.raw.Min < 0
	case "1C", "SM", "BCD-P", "BCD-UP":
		r.file.Warnf(definition.Line, "%.40s has the encoding %s, and is read as an unsigned number", s.Name, encoding)
	}
	at.message.AddSignal(mapping.Line, s, r.limits(&s, c, r.find(either("DATA-CONSTR-REF"))))
}

func properties(n *node) *node {
	return n.Child("SW-DATA-DEF-PROPS-VARIANTS", "SW-DATA-DEF-PROPS-CONDITIONAL")
}

// limits returns the physical range of a constraint, or else that of the signal's scale.
func (r *reader) limits(s *signal.Signal, c *conversion, constraint *node) dbc.Range {
	rule := constraint.Child("DATA-CONSTR-RULES", "DATA-CONSTR-RULE")
	if physical := rangeOf(rule.Child("PHYS-CONSTRS")); physical.Min < physical.Max && !c.unusable {
		return physical
	}
	raw := rangeOf(rule.Child("INTERNAL-CONSTRS"))
	if raw.Min >= raw.Max {
		raw = c.raw
	}
	low, high := s.Physical(raw.Min), s.Physical(raw.Max)
	return dbc.Range{Min: min(low, high), Max: max(low, high)}
}

// rangeOf returns an empty range unless both limits are numbers.
func rangeOf(n *node) dbc.Range {
	low, high := n.Float(math.NaN(), "LOWER-LIMIT"), n.Float(math.NaN(), "UPPER-LIMIT")
	if width := high - low; math.IsNaN(width) || math.IsInf(width, 0) {
		return dbc.Range{}
	}
	return dbc.Range{Min: low, Max: high}
}

// conversion is how raw values become physical ones.
type conversion struct {
	factor, offset float64
	// raw is the values to which the factor applies.
	raw    dbc.Range
	labels map[int64]string
	// unusable marks a method that no factor and offset can express.
	unusable bool
}

// conversion reads a computation method, which may be nil.
func (r *reader) conversion(method *node) *conversion {
	if known := r.conversions[method]; known != nil {
		return known
	}
	c := &conversion{factor: 1}
	r.conversions[method] = c
	linear := false
	for _, scale := range method.All("COMPU-INTERNAL-TO-PHYS", "COMPU-SCALES", "COMPU-SCALE") {
		coefficients := scale.Child("COMPU-RATIONAL-COEFFS")
		if coefficients == nil {
			r.addLabel(c, scale)
			continue
		}
		numerator, denominator := coefficients.All("COMPU-NUMERATOR", "V"), coefficients.All("COMPU-DENOMINATOR", "V")
		divisor := coefficient(denominator, 0, 1)
		factor, offset := coefficient(numerator, 1, 0)/divisor, coefficient(numerator, 0, 0)/divisor
		curved := coefficient(numerator, 2, 0) != 0 || coefficient(denominator, 1, 0) != 0
		if curved || linear && (factor != c.factor || offset != c.offset) {
			r.file.Warnf(method.Line, "%.40s is not one straight line, so its signals keep their raw values", nameOf(method))
			*c = conversion{factor: 1, labels: c.labels, unusable: true}
			break
		}
		raw := rangeOf(scale)
		if linear {
			raw = dbc.Range{Min: min(raw.Min, c.raw.Min), Max: max(raw.Max, c.raw.Max)}
		}
		c.factor, c.offset, c.raw, linear = factor, offset, raw, true
	}
	return c
}

func coefficient(values []*node, power int, missing float64) float64 {
	if power >= len(values) {
		return missing
	}
	return values[power].Float(missing)
}

func (r *reader) addLabel(c *conversion, scale *node) {
	label := cmp.Or(scale.Text("COMPU-CONST", "VT"), scale.Text("SYMBOL"), scale.Text("SHORT-LABEL"))
	low := scale.Float(math.NaN(), "LOWER-LIMIT")
	high := scale.Float(low, "UPPER-LIMIT")
	// A label with a mask names some bits, and no value.
	if label == "" || scale.Child("MASK") != nil || !(high-low < maxLabelRange) {
		return
	}
	if c.labels == nil {
		c.labels = map[int64]string{}
	}
	for step := 0.0; step <= high-low && r.file.AdmitLabel(); step++ {
		c.labels[int64(low+step)] = label
	}
}
