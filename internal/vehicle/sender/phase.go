package sender

import (
	"math"
	"time"
)

// A block has at least this many frames, and lasts this long, so that the
// delays of arbitration and of the logger average out.
const (
	blockFrames = 5
	blockTime   = int64(400 * time.Millisecond)
)

// Phase measures where in its period a message comes, block by block. It takes
// the circular mean of the frames' times, which lost frames do not disturb.
type Phase struct {
	// rate turns nanoseconds into an angle, of which 2^64 is a whole period.
	rate       uint64
	length     int64
	start      int64
	frames     int
	cos, sin   float32
	sumOfTimes int64
}

// Block is the phase of some frames in a row.
type Block struct {
	// Start is the time of its first frame, and Middle the mean of all.
	Start, Middle int64
	Frames        int
	// Angle is in periods, from -0.5 to 0.5.
	Angle float64
	// Focus is 1 if all frames have the same angle, and near 0 if they have no rhythm.
	Focus float64
}

// compass has the cosine and sine of 256 angles, which is exact enough and far quicker than computing them.
var compass = func() (table [256][2]float32) {
	for i := range table {
		sin, cos := math.Sincos(2 * math.Pi * (float64(i) + 0.5) / float64(len(table)))
		table[i] = [2]float32{float32(cos), float32(sin)}
	}
	return table
}()

// NewPhase measures against a period in nanoseconds, which must be more than 1.
func NewPhase(period int64) Phase {
	return Phase{rate: math.MaxUint64 / uint64(period), length: max(blockTime, (blockFrames-1)*period-period/2)}
}

// Add takes the time of a frame, and reports whether a block is complete. Call [Phase.Take] then.
func (p *Phase) Add(now int64) bool {
	if p.frames == 0 {
		p.start = now
	}
	point := &compass[uint64(now)*p.rate>>56]
	p.cos += point[0]
	p.sin += point[1]
	p.frames++
	p.sumOfTimes += now - p.start
	return now-p.start >= p.length && p.frames >= blockFrames
}

// Take returns the block so far, and begins the next.
func (p *Phase) Take() Block {
	frames := max(p.frames, 1)
	cos, sin := float64(p.cos), float64(p.sin)
	block := Block{
		Start: p.start, Middle: p.start + p.sumOfTimes/int64(frames), Frames: p.frames,
		Angle: math.Atan2(sin, cos) / (2 * math.Pi), Focus: math.Sqrt(cos*cos+sin*sin) / float64(frames),
	}
	*p = Phase{rate: p.rate, length: p.length}
	return block
}

// Period returns the period that angles are measured against, in nanoseconds.
func (p *Phase) Period() float64 { return math.MaxUint64 / float64(p.rate) }

// angle returns where in the period a time lies, from 0 to 1, without the rounding of the compass.
func (p *Phase) angle(now int64) float64 { return float64(uint64(now)*p.rate) / (1 << 64) }

// Turn returns an angle as the shortest way round, from -0.5 to 0.5 periods.
func Turn(angle float64) float64 { return angle - math.Round(angle) }
