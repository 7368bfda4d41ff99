package gazdag

import (
	"math"
	"sync"

	"gonum.org/v1/gonum/integrate/quad"
	"gonum.org/v1/gonum/mathext"
	"gonum.org/v1/gonum/stat/distuv"
)

// distribution is one of a family, at any location and scale.
type distribution interface {
	CDF(x float64) float64
	Quantile(p float64) float64
	StdDev() float64
}

// shape is a distribution with its L-moments, by which it is fitted.
type shape struct {
	distribution
	moments lMoments
}

// family has one shape, or many that differ in skew.
type family struct {
	name   string
	shapes []shape
}

// families are those that are tried on each pair. The paper names only the log-gamma.
var families = sync.OnceValue(func() []family {
	gumbel := distuv.GumbelRight{Beta: 1}
	return []family{
		newFamily("normal", distuv.UnitNormal),
		newFamily("logistic", distuv.Logistic{S: 1}),
		newFamily("Laplace", distuv.Laplace{Scale: 1}),
		newFamily("uniform", distuv.UnitUniform),
		newFamily("Student's t", distuv.StudentsT{Sigma: 1, Nu: 3}),
		newFamily("Gumbel", gumbel, mirrored{gumbel}),
		skewedFamily("gamma", 0.1, 100, func(k float64) distribution { return distuv.Gamma{Alpha: k, Beta: 1} }),
		skewedFamily("log-normal", 0.05, 2, func(s float64) distribution { return logNormal{distuv.LogNormal{Sigma: s}} }),
		skewedFamily("log-gamma", 0.1, 100, func(c float64) distribution { return logGamma{c} }),
	}
})

func newFamily(name string, members ...distribution) family {
	f := family{name: name}
	for _, d := range members {
		f.shapes = append(f.shapes, shape{d, momentsOf(d)})
	}
	return f
}

// skewedFamily spaces shapes evenly in the logarithm of their parameter, each leaning both ways.
func skewedFamily(name string, low, high float64, member func(parameter float64) distribution) family {
	const steps = 40
	var members []distribution
	for i := range steps + 1 {
		d := member(low * math.Pow(high/low, float64(i)/steps))
		members = append(members, d, mirrored{d})
	}
	return newFamily(name, members...)
}

type mirrored struct{ distribution }

func (m mirrored) CDF(x float64) float64      { return 1 - m.distribution.CDF(-x) }
func (m mirrored) Quantile(p float64) float64 { return -m.distribution.Quantile(1 - p) }

// logGamma is the distribution of the logarithm of a gamma variable.
type logGamma struct{ c float64 }

func (l logGamma) CDF(x float64) float64 { return mathext.GammaIncReg(l.c, math.Exp(min(x, 700))) }
func (l logGamma) StdDev() float64       { return math.Sqrt(mathext.Zeta(2, l.c)) }

func (l logGamma) Quantile(p float64) float64 {
	// Far down, the gamma quantile underflows, and the first term of its series is exact.
	logFactorial, _ := math.Lgamma(l.c + 1)
	if x := (math.Log(p) + logFactorial) / l.c; x < -20 {
		return x
	}
	return math.Log(mathext.GammaIncRegInv(l.c, p))
}

// lMoments are Hosking's measures of location, spread and skew. They are linear
// in the sorted sample, so a fit needs no search, and one stray value sways it little.
type lMoments struct{ mean, spread, skew float64 }

// fromWeighted converts the first three probability-weighted moments.
func fromWeighted(b [3]float64) lMoments {
	spread := 2*b[1] - b[0]
	return lMoments{b[0], spread, (6*b[2] - 6*b[1] + b[0]) / spread}
}

func momentsOf(d distribution) lMoments {
	var nodes, weights [128]float64
	quad.Legendre{}.FixedLocations(nodes[:], weights[:], 0, 1)
	var b [3]float64
	for i, p := range nodes {
		x := weights[i] * d.Quantile(p)
		b[0], b[1], b[2] = b[0]+x, b[1]+x*p, b[2]+x*p*p
	}
	return fromWeighted(b)
}

func sampleMoments(sorted []float64) lMoments {
	n := float64(len(sorted))
	var b [3]float64
	for i, x := range sorted {
		rank := float64(i)
		b[0], b[1], b[2] = b[0]+x/n, b[1]+x/n*rank/(n-1), b[2]+x/n*rank*(rank-1)/((n-1)*(n-2))
	}
	return fromWeighted(b)
}

// logNormal gives gonum's a CDF below zero.
type logNormal struct{ distuv.LogNormal }

func (l logNormal) CDF(x float64) float64 { return l.LogNormal.CDF(max(x, 0)) }
