package main

import (
	"bytes"

	"github.com/mmcloughlin/avo/attr"
	"github.com/mmcloughlin/avo/build"
	"github.com/mmcloughlin/avo/operand"
	"github.com/mmcloughlin/avo/pass"
	"github.com/mmcloughlin/avo/printer"
	"github.com/mmcloughlin/avo/reg"
)

// x86File is the assembly file that AVX-512 and AVX2 share.
type x86File struct {
	*build.Context
	constants operand.Mem
}

func newX86File() *x86File {
	c := build.NewContext()
	f := &x86File{c, c.StaticGlobal("constants")}
	c.DataAttributes(attr.RODATA | attr.NOPTR)
	return f
}

func (f *x86File) assembly() ([]byte, error) {
	for i, c := range constants {
		f.AddDatum(4*i, operand.F32(c))
	}
	file, err := f.Result()
	if err != nil {
		return nil, err
	}
	if err := pass.Compile.Execute(file); err != nil {
		return nil, err
	}
	text, err := printer.NewGoAsm(printer.Config{}).Print(file)
	_, body, _ := bytes.Cut(text, []byte("\n\n"))
	return append([]byte(header), body...), err
}

// x86 is one vector width.
type x86 struct {
	*x86File
	title string
	// width is the floats in a register.
	width, registers int
	vector           func() reg.VecVirtual
}

func avx512(f *x86File) *x86 { return &x86{f, "AVX512", 16, 32, f.ZMM} }
func avx2(f *x86File) *x86   { return &x86{f, "AVX2", 8, 16, f.YMM} }

func (x *x86) name() string { return x.title }

func (x *x86) fits(rows, cols int) bool {
	vectors := cols / x.width
	if rows == 1 {
		return vectors+2 <= x.registers
	}
	return (rows+1)*vectors+1 <= x.registers
}

func (x *x86) begin(symbol, signature string) {
	x.Function(symbol)
	x.Attributes(attr.NOSPLIT)
	x.SignatureExpr("func" + signature)
}

func (x *x86) param(name string) reg.Register { return x.Load(x.Param(name), x.GP64()) }

// stride loads a count of floats as bytes.
func (x *x86) stride(name string) reg.Register {
	r := x.param(name)
	x.SHLQ(operand.U8(2), r)
	return r
}

// thirds addresses up to six evenly spaced places with two pointers, since an
// index can be scaled by 1 and 2 but not by 3.
type thirds struct {
	bases  []reg.Register
	stride reg.Register
}

func (x *x86) thirds(base, stride reg.Register, places int) thirds {
	t := thirds{[]reg.Register{base}, stride}
	if places > 3 {
		far := x.GP64()
		x.LEAQ(operand.Mem{Base: base, Index: stride, Scale: 2}, far)
		x.ADDQ(stride, far)
		t.bases = append(t.bases, far)
	}
	return t
}

func (t thirds) at(place int) operand.Mem {
	if place%3 == 0 {
		return operand.Mem{Base: t.bases[place/3]}
	}
	return operand.Mem{Base: t.bases[place/3], Index: t.stride, Scale: uint8(place % 3)}
}

func (x *x86) tile(symbol string, rows, cols int) {
	x.begin(symbol, tileSignature)
	vectors := cols / x.width
	at := func(base reg.Register, v int) operand.Mem { return operand.Mem{Base: base, Disp: 4 * x.width * v} }

	sums := make([][]reg.VecVirtual, rows)
	start, startRow := x.param("start"), x.stride("startRow")
	for r := range sums {
		for v := range vectors {
			sums[r] = append(sums[r], x.vector())
			x.VMOVUPS(at(start, v), sums[r][v])
		}
		x.ADDQ(startRow, start)
	}

	a, aCol := x.thirds(x.param("a"), x.stride("aRow"), rows), x.stride("aCol")
	b, bRow, depth := x.param("b"), x.stride("bRow"), x.param("depth")
	x.Label("loop")
	right := make([]operand.Op, vectors)
	for v := range right {
		right[v] = at(b, v)
		if rows > 1 {
			right[v] = x.vector()
			x.VMOVUPS(at(b, v), right[v])
		}
	}
	for r := range sums {
		left := x.vector()
		x.VBROADCASTSS(a.at(r), left)
		for v := range right {
			x.VFMADD231PS(right[v], left, sums[r][v])
		}
	}
	for _, base := range a.bases {
		x.ADDQ(aCol, base)
	}
	x.ADDQ(bRow, b)
	x.DECQ(depth)
	x.JNZ(operand.LabelRef("loop"))

	c, cRow := x.param("c"), x.stride("cRow")
	for r := range sums {
		for v := range vectors {
			x.VMOVUPS(sums[r][v], at(c, v))
		}
		x.ADDQ(cRow, c)
	}
	x.VZEROUPPER()
	x.RET()
}

func (x *x86) loop(symbol string, p *program) {
	x.begin(symbol, p.signature())
	block, left := x.stride("n"), x.param("n")
	args := make([]thirds, len(p.args))
	for i, name := range p.args {
		args[i] = x.thirds(x.Load(x.Param(name).Base(), x.GP64()), block, p.blocks(i))
	}
	x.Label("loop")
	x.body(p, args)
	for i := range args {
		for _, base := range args[i].bases {
			if p.blocks(i) > 0 {
				x.ADDQ(operand.U8(4*x.width), base)
			}
		}
	}
	x.SUBQ(operand.U8(x.width), left)
	x.JNZ(operand.LabelRef("loop"))
	x.VZEROUPPER()
	x.RET()
}

func (x *x86) body(p *program, args []thirds) {
	binary := map[opcode]func(...operand.Op){
		opAdd: x.VADDPS, opSub: x.VSUBPS, opMul: x.VMULPS, opDiv: x.VDIVPS, opMin: x.VMINPS, opMax: x.VMAXPS,
	}
	values := make([]reg.VecVirtual, len(p.steps))
	for i, s := range p.steps {
		in, out := s.inputs, x.vector()
		switch s.op {
		case opLoad:
			x.VMOVUPS(args[s.arg].at(s.index), out)
		case opStore:
			x.VMOVUPS(values[in[0]], args[s.arg].at(s.index))
		case opConstant:
			x.VBROADCASTSS(x.constants.Offset(4*s.index), out)
		case opScalar:
			x.VBROADCASTSS(args[s.arg].at(0).Offset(4*s.index), out)
		case opSqrt:
			x.VSQRTPS(values[in[0]], out)
		case opMulAdd:
			if p.lastUse(in[2]) == i {
				out = values[in[2]]
			} else {
				x.VMOVAPS(values[in[2]], out)
			}
			x.VFMADD231PS(values[in[1]], values[in[0]], out)
		default:
			binary[s.op](values[in[1]], values[in[0]], out)
		}
		values[i] = out
	}
}
