package main

import (
	"bytes"
	"fmt"
	"math"
	"slices"
)

// neon writes arm64 assembly. A register holds four floats, so a row of
// [lanes] is one group of four registers.
type neon struct{ text bytes.Buffer }

// Go's assembler has no names for most vector arithmetic, so it is encoded here.
var neonArithmetic = map[opcode]struct {
	name string
	word uint32
}{
	opAdd: {"fadd", 0x4E20D400}, opSub: {"fsub", 0x4EA0D400}, opMul: {"fmul", 0x6E20DC00}, opDiv: {"fdiv", 0x6E20FC00},
	opMin: {"fmin", 0x4EA0F400}, opMax: {"fmax", 0x4E20F400}, opSqrt: {"fsqrt", 0x6EA1F800},
}

func (n *neon) name() string { return "NEON" }

func (n *neon) fits(rows, cols int) bool { return rows*cols/4 <= 24 }

func (n *neon) line(format string, args ...any) { fmt.Fprintf(&n.text, "\t"+format+"\n", args...) }

func (n *neon) assembly() []byte {
	file := bytes.NewBufferString(header + "#include \"textflag.h\"\n\n")
	for i, c := range constants {
		for lane := range 4 {
			fmt.Fprintf(file, "DATA constants<>+%d(SB)/4, $0x%08x // %v\n", 16*i+4*lane, math.Float32bits(c), c)
		}
	}
	fmt.Fprintf(file, "GLOBL constants<>(SB), RODATA|NOPTR, $%d\n", 16*len(constants))
	return append(file.Bytes(), n.text.Bytes()...)
}

func (n *neon) begin(symbol, signature string, argumentBytes int) {
	fmt.Fprintf(&n.text, "\n// func %s%s\nTEXT ·%[1]s(SB), NOSPLIT, $0-%[3]d\n", symbol, signature, argumentBytes)
}

func group(first int) string {
	return fmt.Sprintf("[V%d.S4, V%d.S4, V%d.S4, V%d.S4]", first, first+1, first+2, first+3)
}

// tile keeps its sums in V0 to V23, a group of b in V24 to V27, and elements
// of a in V28 to V31. R10 and up walk the rows of a.
func (n *neon) tile(symbol string, rows, cols int) {
	n.begin(symbol, tileSignature, 80)
	for i, name := range []string{"c", "cRow", "start", "startRow", "a", "aRow", "aCol", "b", "bRow", "depth"} {
		n.line("MOVD %s+%d(FP), R%d", name, 8*i, i)
	}
	n.line("LSL $2, R6")
	groups := cols / lanes
	for r := range rows {
		n.line("MOVD R2, R16")
		for g := range groups {
			n.line("VLD1.P 64(R16), %s", group(4*(r*groups+g)))
		}
		n.line("ADD R3<<2, R2")
		n.line("MOVD R4, R%d", 10+r)
		n.line("ADD R5<<2, R4")
	}
	n.text.WriteString("\nloop:\n")
	n.line("MOVD R7, R16")
	for g := range groups {
		n.line("VLD1.P 64(R16), %s", group(24))
		for r := range rows {
			if g == 0 { // a tile of several groups has at most three rows
				n.line("VLD1R.P (R%d)(R6), [V%d.S4]", 10+r, 28+r%4)
			}
			for v := range 4 {
				n.line("VFMLA V%d.S4, V%d.S4, V%d.S4", 24+v, 28+r%4, 4*(r*groups+g)+v)
			}
		}
	}
	n.line("ADD R8<<2, R7")
	n.line("SUBS $1, R9")
	n.line("BNE loop")
	for r := range rows {
		n.line("MOVD R0, R16")
		for g := range groups {
			n.line("VST1.P %s, 64(R16)", group(4*(r*groups+g)))
		}
		n.line("ADD R1<<2, R0")
	}
	n.line("RET")
}

// loop has its arguments in R0 and up, the offset of block k in R(8+k), the
// constants at R6 and the count in R7.
func (n *neon) loop(symbol string, p *program) {
	n.begin(symbol, p.signature(), 24*len(p.args)+8)
	n.line("MOVD n+%d(FP), R7", 24*len(p.args))
	n.line("MOVD $constants<>(SB), R6")
	blocks := 0
	for i, name := range p.args {
		n.line("MOVD %s_base+%d(FP), R%d", name, 24*i, i)
		blocks = max(blocks, p.blocks(i))
	}
	n.line("MOVD $0, R8")
	for k := 1; k < blocks; k++ {
		n.line("ADD R7<<2, R%d, R%d", 8+k-1, 8+k)
	}
	n.text.WriteString("\nloop:\n")
	n.body(p)
	for k := range blocks {
		n.line("ADD $16, R%d", 8+k)
	}
	n.line("SUBS $4, R7")
	n.line("BNE loop")
	n.line("RET")
}

func (n *neon) body(p *program) {
	var busyUntil [32]int // one past the last step that reads each register
	registers := make([]int, len(p.steps))
	for i, s := range p.steps {
		in := make([]int, len(s.inputs))
		for k, v := range s.inputs {
			in[k] = registers[v]
		}
		out := slices.IndexFunc(busyUntil[:], func(until int) bool { return until <= i })
		switch code := neonArithmetic[s.op]; s.op {
		case opLoad:
			n.line("ADD R%d, R%d, R16", s.arg, 8+s.index)
			n.line("FMOVQ (R16), F%d", out)
		case opStore:
			n.line("ADD R%d, R%d, R16", s.arg, 8+s.index)
			n.line("FMOVQ F%d, (R16)", in[0])
		case opConstant:
			n.line("FMOVQ %d(R6), F%d", 16*s.index, out)
		case opScalar:
			n.line("ADD $%d, R%d, R16", 4*s.index, s.arg)
			n.line("VLD1R (R16), [V%d.S4]", out)
		case opMulAdd:
			if p.lastUse(s.inputs[2]) == i {
				out = in[2]
			} else {
				n.line("VMOV V%d.B16, V%d.B16", in[2], out)
			}
			n.line("VFMLA V%d.S4, V%d.S4, V%d.S4", in[1], in[0], out)
		case opSqrt:
			n.line("WORD $0x%08x // %s v%d.4s, v%d.4s", code.word|uint32(in[0]<<5|out), code.name, out, in[0])
		default:
			n.line("WORD $0x%08x // %s v%d.4s, v%d.4s, v%d.4s", code.word|uint32(in[1]<<16|in[0]<<5|out), code.name, out, in[0], in[1])
		}
		registers[i], busyUntil[out] = out, p.lastUse(value(i))+1
	}
}
