package trainset

import (
	"fmt"
	"math"
	"slices"

	"github.com/canwarden/canwarden/can"
)

// The limits of what is held for learning.
const (
	// MaxFrames is over two hours of a saturated 1 Mbit/s bus.
	MaxFrames = 70_000_000
	// MaxMessages is far above any vehicle's count, but below a fuzzer's.
	MaxMessages = 4096
	// MaxBuses is above the channel count of any logger.
	MaxBuses = 64
	// MaxDrives bounds the memory of a log whose clock jumps all the time.
	MaxDrives = 2000
)

// Builder gathers frames into a [Set].
type Builder struct {
	sources []*Set // one each, since every source names its buses in its own way
	frames  int
	drives  int

	name   string
	origin *int64
	index  map[uint64]int // by Key.packed, which hashes faster
	drive  *Drive
	last   []int64 // the time of each bus's latest frame
	bus    int     // that of the previous frame, and likely of the next
}

// NewBuilder returns an empty builder.
func NewBuilder() *Builder { return &Builder{} }

// Begin starts the frames of another log or interface.
func (b *Builder) Begin(source string) {
	b.sources = append(b.sources, &Set{})
	b.name, b.index, b.drive, b.last, b.origin = source, map[uint64]int{}, nil, nil, nil
}

// Cut ends the drive, because the frames that follow it were left out.
func (b *Builder) Cut() { b.drive = nil }

// Omit tells that a frame of this time is left out, which ends the drive.
func (b *Builder) Omit(time int64) {
	if b.Cut(); b.origin == nil {
		b.origin = new(time)
	}
}

// Frames returns how many frames were added.
func (b *Builder) Frames() int { return b.frames }

// Drives returns how many drives they make.
func (b *Builder) Drives() int { return b.drives }

// Add copies in a frame. It fails only at a limit.
func (b *Builder) Add(f *can.Frame) error {
	if len(b.sources) == 0 {
		b.Begin("frames")
	}
	if b.frames++; b.frames > MaxFrames {
		return fmt.Errorf("%s: more than %d million frames to learn from; learn part of them, and add the rest with --from", b.name, MaxFrames/1_000_000)
	}
	if !ValidTime(f.Time) {
		return fmt.Errorf("%s: a frame has a time that is centuries away; check the log's unit of time", b.name)
	}
	set := b.sources[len(b.sources)-1]
	if err := b.findBus(set, f.Bus); err != nil {
		return err
	}
	if b.drive == nil || Jumped(f.Time, b.drive.End, b.last[b.bus]) {
		if err := b.startDrive(set, f.Time); err != nil {
			return err
		}
	}
	drive, now := b.drive, max(f.Time, b.last[b.bus])
	b.last[b.bus], drive.End = now, max(drive.End, now)
	if f.ReportsLoss() {
		return nil
	}
	if f.Flags&can.Error != 0 {
		drive.fit(set)
		drive.Errors[b.bus] = append(drive.Errors[b.bus], now)
		return nil
	}
	message, err := b.findMessage(set, Key{b.bus, f.ID})
	if err != nil {
		return err
	}
	if message >= len(drive.Tracks) {
		drive.fit(set)
	}
	if f.Flags&can.Remote != 0 {
		drive.Remotes[message]++
		return nil
	}
	drive.Tracks[message].Append(now, f.Payload())
	drive.Order = append(drive.Order, uint16(message))
	return nil
}

func (b *Builder) findBus(set *Set, name string) error {
	if b.bus < len(set.Buses) && set.Buses[b.bus] == name {
		return nil
	}
	if known := slices.Index(set.Buses, name); known >= 0 {
		b.bus = known
		return nil
	}
	if len(set.Buses) == MaxBuses {
		return fmt.Errorf("%s: more than %d buses; choose some with 'canwarden convert --bus'", b.name, MaxBuses)
	}
	b.bus, set.Buses, b.last = len(set.Buses), append(set.Buses, name), append(b.last, math.MinInt64/4)
	return nil
}

func (b *Builder) findMessage(set *Set, key Key) (int, error) {
	message, known := b.index[key.packed()]
	if known {
		return message, nil
	}
	if len(set.Messages) == MaxMessages {
		return 0, fmt.Errorf("%s: more than %d different IDs, which looks like fuzzing; learn from ordinary driving", b.name, MaxMessages)
	}
	b.index[key.packed()], set.Messages = len(set.Messages), append(set.Messages, key)
	return len(set.Messages) - 1, nil
}

func (b *Builder) startDrive(set *Set, now int64) error {
	if b.drives++; b.drives > MaxDrives {
		return fmt.Errorf("%s: time jumps or pauses more than %d times; 'canwarden inspect' shows what is odd about the log", b.name, MaxDrives)
	}
	b.Omit(now)
	b.drive = &Drive{Source: b.name, Origin: *b.origin, Start: now, End: now}
	set.Drives = append(set.Drives, b.drive)
	for bus := range b.last {
		b.last[bus] = math.MinInt64 / 4
	}
	return nil
}

// Set returns all that was added.
func (b *Builder) Set() *Set {
	all := &Set{}
	b.AddTo(all)
	return all
}

// AddTo lets set absorb all that was added.
func (b *Builder) AddTo(set *Set) {
	for _, source := range b.sources {
		set.Absorb(source)
	}
}
