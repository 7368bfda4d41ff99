package rule

import (
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/expr-lang/expr/ast"
	"github.com/expr-lang/expr/file"
	"github.com/expr-lang/expr/parser"

	"github.com/canwarden/canwarden/internal/support/words"
)

// condition is a compiled rule.
type condition struct {
	term
	// inputs are those that it reads, in the order in which it names them.
	inputs []int
	// The rest tells whether it reads the frame, the frame's diagnostic service, and "moving".
	readsFrame, readsService, readsMoving bool
}

// compiler turns conditions into terms. They share their inputs.
type compiler struct {
	names  *names
	inputs []input
	terms  int // in all conditions so far

	current   condition
	ruleTerms int
}

// placedError is a fault at a place in a condition, counted in characters.
type placedError struct {
	error
	place int
}

// parse reads a condition. line is that of a fault, from 0.
func parse(text string) (root ast.Node, line int, err error) {
	if len(text) > maxLength {
		return nil, 0, fmt.Errorf("the condition is longer than %s", words.Count(maxLength, "byte"))
	}
	tree, err := parser.Parse(text)
	if bad, ok := errors.AsType[*file.Error](err); ok {
		return nil, max(0, bad.Line-1), fmt.Errorf("%s at column %d%s", words.Plain(bad.Message), bad.Column+1, syntaxAdvice(text, bad.From))
	}
	if err != nil {
		return nil, 0, err
	}
	return tree.Node, 0, nil
}

// syntaxAdvice knows the habits that people bring from C.
func syntaxAdvice(text string, place int) string {
	letters := []rune(text)
	near := string(letters[min(max(place-1, 0), len(letters)):min(max(place+2, 0), len(letters))])
	switch {
	case strings.ContainsAny(near, "&|") || strings.Contains(near, ">>") || strings.Contains(near, "<<"):
		return "; join conditions with && and ||, and work on bits with bitand, bitor, bitshl and bitshr"
	case strings.Contains(near, "="):
		return "; compare with =="
	}
	return ""
}

func (c *compiler) compile(text string) (compiled condition, line int, err error) {
	root, line, err := parse(text)
	if err != nil {
		return condition{}, line, err
	}
	c.current, c.ruleTerms = condition{}, 0
	t, err := c.truth(root)
	if bad, ok := errors.AsType[*placedError](err); ok {
		letters := []rune(text)
		return condition{}, strings.Count(string(letters[:min(bad.place, len(letters))]), "\n"), bad.error
	}
	if !c.current.readsFrame && !c.current.readsMoving && len(c.current.inputs) == 0 {
		return condition{}, 0, errors.New("the condition reads nothing from the bus")
	}
	c.current.term = t
	return c.current, 0, nil
}

// placed gives an error the place of node, unless it has one.
func placed(node ast.Node, err error) error {
	if _, has := errors.AsType[*placedError](err); has || err == nil {
		return err
	}
	return &placedError{err, node.Location().From}
}

func quote(node ast.Node) string { return words.Plain(node.String()) }

func (c *compiler) truth(node ast.Node) (term, error) {
	t, err := c.term(node)
	if err == nil && !t.truth && !t.flag {
		err = fmt.Errorf("%s is neither true nor false; compare it with something", quote(node))
	}
	return t, placed(node, err)
}

func (c *compiler) number(node ast.Node) (term, error) {
	t, err := c.term(node)
	if err == nil && (t.truth || t.text != nil) {
		err = fmt.Errorf("%s is not a number", quote(node))
	}
	return t, placed(node, err)
}

// both compiles two operands in one way.
func both(compile func(ast.Node) (term, error), a, b ast.Node) (left, right term, err error) {
	if left, err = compile(a); err == nil {
		right, err = compile(b)
	}
	return left, right, err
}

// spend counts terms against the limits.
func (c *compiler) spend(terms int) error {
	c.ruleTerms += terms
	c.terms += terms
	switch {
	case c.ruleTerms > maxRuleTerms:
		return fmt.Errorf("the condition has more than %d terms; split it into several rules", maxRuleTerms)
	case c.terms > maxTerms:
		return fmt.Errorf("the rules together have more than %s", words.Count(maxTerms, "term"))
	}
	return nil
}

func (c *compiler) term(node ast.Node) (term, error) {
	if err := c.spend(1); err != nil {
		return term{}, placed(node, err)
	}
	t, err := c.termOf(node)
	return t, placed(node, err)
}

func (c *compiler) termOf(node ast.Node) (term, error) {
	switch n := node.(type) {
	case *ast.IntegerNode:
		return constantTerm(float64(n.Value)), nil
	case *ast.FloatNode:
		return constantTerm(n.Value), nil
	case *ast.BoolNode:
		return constantTerm(truthOf(n.Value)).asTruth(), nil
	case *ast.StringNode:
		return term{text: &n.Value}, nil
	case *ast.IdentifierNode:
		return c.identifier(n.Value)
	case *ast.MemberNode:
		return c.member(n)
	case *ast.UnaryNode:
		return c.unary(n)
	case *ast.BinaryNode:
		return c.binary(n)
	case *ast.BuiltinNode:
		return c.call(n.Name, n.Arguments)
	case *ast.CallNode:
		return c.call(quote(n.Callee), n.Arguments)
	}
	return term{}, fmt.Errorf("a rule cannot use %s; it has numbers, comparisons, arithmetic and logic", quote(node))
}

func (c *compiler) unary(n *ast.UnaryNode) (term, error) {
	if n.Operator == "!" || n.Operator == "not" {
		operand, err := c.truth(n.Node)
		return not(operand), err
	}
	operand, err := c.number(n.Node)
	if n.Operator == "-" {
		operand = apply(func(x float64) float64 { return -x }, operand)
	}
	return operand, err
}

func (c *compiler) binary(n *ast.BinaryNode) (term, error) {
	switch n.Operator {
	case "&&", "and":
		left, right, err := both(c.truth, n.Left, n.Right)
		return and(left, right), err
	case "||", "or":
		left, right, err := both(c.truth, n.Left, n.Right)
		return or(left, right), err
	case "in":
		return c.membership(n)
	case "==", "!=":
		left, right, err := both(c.term, n.Left, n.Right)
		if err != nil {
			return term{}, err
		}
		t, err := c.equal(left, right)
		if n.Operator == "!=" {
			t = not(t)
		}
		return t, err
	case "^":
		return term{}, errors.New("write a power with **, and an exclusive or with bitxor")
	}
	if o, known := comparisons[n.Operator]; known {
		left, right, err := both(c.number, n.Left, n.Right)
		return compare(o, left, right), err
	}
	if function, known := operators[n.Operator]; known {
		left, right, err := both(c.number, n.Left, n.Right)
		return combine(function, left, right), err
	}
	return term{}, fmt.Errorf("a rule cannot use %q here", n.Operator)
}

// equal compares two terms, of which one may be the name of a value of the other.
func (c *compiler) equal(left, right term) (term, error) {
	if left.text != nil {
		left, right = right, left
	}
	switch {
	case right.text == nil && left.truth != right.truth && !left.flag && !right.flag:
		return term{}, errors.New("a number cannot be compared with true or false")
	case right.text == nil:
		return compare(comparisons["=="], left, right), nil
	case left.named == nil:
		return term{}, fmt.Errorf("%q is compared with something that has no named values; write a number, without quotes", *right.text)
	}
	meanings, err := left.named(*right.text)
	if err != nil {
		return term{}, err
	}
	if err := c.spend(2 * (len(meanings) - 1)); err != nil {
		return term{}, err
	}
	t := compare(comparisons["=="], left, constantTerm(meanings[0]))
	for _, meaning := range meanings[1:] {
		t = or(t, compare(comparisons["=="], left, constantTerm(meaning)))
	}
	return t, nil
}

// membership compiles "x in [1, 2]" and "x in 1..9".
func (c *compiler) membership(n *ast.BinaryNode) (term, error) {
	if span, ok := n.Right.(*ast.BinaryNode); ok && span.Operator == ".." {
		x, err := c.number(n.Left)
		if err != nil {
			return term{}, err
		}
		low, high, err := both(c.number, span.Left, span.Right)
		return and(compare(comparisons[">="], x, low), compare(comparisons["<="], x, high)), err
	}
	list, ok := n.Right.(*ast.ArrayNode)
	if !ok {
		return term{}, errors.New(`"in" takes a list or a range, as in [1, 2] or 1..9`)
	}
	t := never()
	for _, item := range list.Nodes {
		// The left side is evaluated for each item, so it counts for each.
		x, candidate, err := both(c.term, n.Left, item)
		if err != nil {
			return term{}, err
		}
		same, err := c.equal(x, candidate)
		if err != nil {
			return term{}, placed(item, err)
		}
		t = or(t, same)
	}
	return t, nil
}

// read returns the term of an input, which it shares with the rules that read it too.
func (c *compiler) read(in input) term {
	at := slices.IndexFunc(c.inputs, func(other input) bool {
		return other.title == in.title && other.message == in.message && (in.signal == nil || other.signal.Field == in.signal.Field)
	})
	if at < 0 {
		at = len(c.inputs)
		in.limits = new([]float64)
		c.inputs = append(c.inputs, in)
	}
	if !slices.Contains(c.current.inputs, at) {
		c.current.inputs = append(c.current.inputs, at)
	}
	t := slotTerm(firstInputSlot + at)
	t.limits, t.follows = c.inputs[at].limits, only(at)
	if s := in.signal; s != nil {
		t.flag = s.Bits == 1 && !s.Signed && s.Factor == 1 && s.Offset == 0
		t.named = func(text string) ([]float64, error) { return labelled(in, text) }
	}
	return t
}
