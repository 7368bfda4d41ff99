package main

import (
	"slices"
	"strings"
)

type opcode int

const (
	opLoad opcode = iota
	opStore
	opConstant
	opScalar
	opAdd
	opSub
	opMul
	opDiv
	opMin
	opMax
	opSqrt
	opMulAdd
)

// value is a vector: the result of the step with that index.
type value int

// step is one vector instruction.
type step struct {
	op     opcode
	inputs []value
	// arg and index place a load or a store in a block of an argument, and a
	// scalar at an element of one. A constant's index is into [constants].
	arg, index int
}

// program is the body of a loop over n elements. Its arguments are slices made
// of blocks of n, and each turn takes one vector of every block.
type program struct {
	name  string
	args  []string
	steps []step
}

// constants is the table that all programs share.
var constants []float32

func (p *program) signature() string {
	return "(" + strings.Join(p.args, ", ") + " []float32, n int)"
}

func (p *program) push(s step) value {
	p.steps = append(p.steps, s)
	return value(len(p.steps) - 1)
}

func (p *program) load(arg string, block int) value {
	return p.push(step{op: opLoad, arg: slices.Index(p.args, arg), index: block})
}

func (p *program) store(arg string, block int, v value) {
	p.push(step{op: opStore, inputs: []value{v}, arg: slices.Index(p.args, arg), index: block})
}

// scalar repeats one element of an argument in all lanes.
//
//nolint:unparam // it names its argument as load and store do, though only Adam has scalars
func (p *program) scalar(arg string, element int) value {
	return p.push(step{op: opScalar, arg: slices.Index(p.args, arg), index: element})
}

func (p *program) constant(c float32) value {
	if !slices.Contains(constants, c) {
		constants = append(constants, c)
	}
	return p.push(step{op: opConstant, index: slices.Index(constants, c)})
}

func (p *program) apply(op opcode, inputs ...value) value {
	return p.push(step{op: op, inputs: inputs})
}

func (p *program) add(a, b value) value { return p.apply(opAdd, a, b) }
func (p *program) sub(a, b value) value { return p.apply(opSub, a, b) }
func (p *program) mul(a, b value) value { return p.apply(opMul, a, b) }
func (p *program) div(a, b value) value { return p.apply(opDiv, a, b) }

// mulAdd is a·b + c, rounded once.
func (p *program) mulAdd(a, b, c value) value { return p.apply(opMulAdd, a, b, c) }

// lastUse returns the index of the last step that reads v.
func (p *program) lastUse(v value) (last int) {
	for i, s := range p.steps {
		if slices.Contains(s.inputs, v) {
			last = i
		}
	}
	return last
}

// blocks returns how many blocks of an argument are loaded or stored.
func (p *program) blocks(arg int) (count int) {
	for _, s := range p.steps {
		if (s.op == opLoad || s.op == opStore) && s.arg == arg {
			count = max(count, s.index+1)
		}
	}
	return count
}
