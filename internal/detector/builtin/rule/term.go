package rule

import "math"

// unknown is the value of whatever has not been seen. Arithmetic hands it on by itself.
var unknown = math.NaN()

func isUnknown(v float64) bool { return math.IsNaN(v) }

// The first slots of the values. Those of the inputs follow.
const (
	slotID = iota
	slotBus
	slotLength
	slotExtended
	slotRemote
	slotPGN
	slotSource
	slotService
	slotSubfunction
	slotMoving
	firstInputSlot
)

// values is all that a condition can see.
type values struct {
	slots   []float64
	payload []byte
}

// evaluator computes a term. A truth is 1, 0 or unknown.
type evaluator func(*values) float64

// term is a compiled part of a condition.
type term struct {
	evaluate evaluator
	// truth tells that it is true or false, and flag that it is a signal of one bit, which can be used as either.
	truth, flag bool
	// constant and slot, where they apply, let a comparison do without calls.
	constant *float64
	slot     *int
	// limits, for an input, gathers the constants that it is compared with.
	limits *[]float64
	// follows has the inputs of which any change can change the term. The others must cross a limit.
	follows inputSet
	// text is set for a string, which has a meaning only beside a term with named values.
	text *string
	// named, unless nil, returns the values that a string stands for.
	named func(text string) ([]float64, error)
	// unknownUnlessRequest and falseUnlessRequest tell what the term can be on
	// a frame that is no diagnostic request: only unknown, or anything but true.
	unknownUnlessRequest, falseUnlessRequest bool
}

func constantTerm(v float64) term {
	return term{evaluate: func(*values) float64 { return v }, constant: &v}
}

func slotTerm(slot int) term {
	return term{evaluate: func(v *values) float64 { return v.slots[slot] }, slot: &slot}
}

// derived returns a term that is unknown whenever one of its operands is.
func derived(evaluate evaluator, operands ...term) term {
	t := term{evaluate: evaluate}
	for _, operand := range operands {
		t.follows |= operand.follows
		t.unknownUnlessRequest = t.unknownUnlessRequest || operand.unknownUnlessRequest
	}
	t.falseUnlessRequest = t.unknownUnlessRequest
	return t
}

func (t term) asTruth() term {
	t.truth = true
	return t
}

func truthOf(holds bool) float64 {
	if holds {
		return 1
	}
	return 0
}

// outcomes has the truth of a comparison for each way that it can come out.
type outcomes struct{ less, equal, greater float64 }

var comparisons = map[string]outcomes{
	"==": {equal: 1}, "!=": {less: 1, greater: 1},
	"<": {less: 1}, "<=": {less: 1, equal: 1},
	">": {greater: 1}, ">=": {greater: 1, equal: 1},
}

func (o outcomes) of(a, b float64) float64 {
	switch {
	case a < b:
		return o.less
	case a > b:
		return o.greater
	case a == b:
		return o.equal
	}
	return unknown
}

func compare(o outcomes, left, right term) term {
	a, b := left.evaluate, right.evaluate
	evaluate := func(v *values) float64 { return o.of(a(v), b(v)) }
	if right.constant != nil { // as in most comparisons
		limit := *right.constant
		evaluate = func(v *values) float64 { return o.of(a(v), limit) }
		if left.slot != nil {
			slot := *left.slot
			evaluate = func(v *values) float64 { return o.of(v.slots[slot], limit) }
		}
	}
	if left.limits != nil && right.constant != nil {
		*left.limits = append(*left.limits, *right.constant)
		left.follows = 0
	}
	return derived(evaluate, left, right).asTruth()
}

// connect makes "and" if decisive is 0, and "or" if it is 1. One decisive side
// settles it even if the other is unknown.
func connect(decisive float64, left, right term) term {
	a, b := left.evaluate, right.evaluate
	t := term{truth: true, evaluate: func(v *values) float64 {
		first := a(v)
		if first == decisive {
			return decisive
		}
		if second := b(v); second == decisive || isUnknown(second) {
			return second
		}
		return first
	}}
	t.follows = left.follows | right.follows
	t.unknownUnlessRequest = left.unknownUnlessRequest && right.unknownUnlessRequest
	if decisive == 0 {
		t.falseUnlessRequest = left.falseUnlessRequest || right.falseUnlessRequest
	} else {
		t.falseUnlessRequest = left.falseUnlessRequest && right.falseUnlessRequest
	}
	return t
}

func and(left, right term) term { return connect(0, left, right) }
func or(left, right term) term  { return connect(1, left, right) }

func not(operand term) term {
	return apply(func(x float64) float64 { return 1 - x }, operand).asTruth()
}

// never is the start of a chain of "or".
func never() term {
	t := constantTerm(0).asTruth()
	t.falseUnlessRequest = true
	return t
}

func apply(function func(float64) float64, operand term) term {
	if operand.constant != nil {
		return constantTerm(function(*operand.constant))
	}
	a := operand.evaluate
	return derived(func(v *values) float64 { return function(a(v)) }, operand)
}

// combine applies a function of two numbers. A division by zero is unknown.
func combine(function func(a, b float64) float64, left, right term) term {
	a, b := left.evaluate, right.evaluate
	return derived(func(v *values) float64 {
		x, y := a(v), b(v)
		if isUnknown(x) || isUnknown(y) {
			return unknown
		}
		if result := function(x, y); !math.IsInf(result, 0) {
			return result
		}
		return unknown
	}, left, right)
}

func onBits(function func(a, b int64) int64) func(a, b float64) float64 {
	return func(a, b float64) float64 { return float64(function(int64(a), int64(b))) }
}

var (
	operators = map[string]func(a, b float64) float64{
		"+": func(a, b float64) float64 { return a + b },
		"-": func(a, b float64) float64 { return a - b },
		"*": func(a, b float64) float64 { return a * b },
		"/": func(a, b float64) float64 { return a / b },
		"%": math.Mod, "**": math.Pow,
	}
	functionsOfOne = map[string]func(float64) float64{"abs": math.Abs, "floor": math.Floor, "ceil": math.Ceil, "round": math.Round}
	functionsOfTwo = map[string]func(a, b float64) float64{
		"min": math.Min, "max": math.Max,
		"bitand": onBits(func(a, b int64) int64 { return a & b }),
		"bitor":  onBits(func(a, b int64) int64 { return a | b }),
		"bitxor": onBits(func(a, b int64) int64 { return a ^ b }),
		"bitshl": onBits(func(a, b int64) int64 { return a << uint64(b) }),
		"bitshr": onBits(func(a, b int64) int64 { return a >> uint64(b) }),
	}
)
