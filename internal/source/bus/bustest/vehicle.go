// Package bustest has the simulated car behind a simulated adapter, for tests
// of what listens to a live bus. It runs on time.Now, so inside a synctest
// bubble a drive takes no real time.
package bustest

import (
	"errors"
	"slices"
	"sync"
	"time"

	"github.com/canwarden/canwarden/can"
	"github.com/canwarden/canwarden/internal/lab/sim"
	"github.com/canwarden/canwarden/internal/source/bus"
)

// driveTime is the length of a drive, after which the bus stays silent.
const driveTime = 4 * time.Minute

// queueFrames is what the kernel's default queue holds.
const queueFrames = 270

var errGone = errors.New("the adapter is gone")

// Vehicle is a [bus.Adapter]. Set its fields before opening it.
type Vehicle struct {
	// Setting is what the bus runs at. At another bit rate there are only error frames.
	Setting bus.Setting
	// Unchecked turns those into garbled data frames, as an MCP2515 hands them over while it only listens.
	Unchecked bool
	// VIN is the answer of its engine ECU, which is silent if this is empty.
	VIN string
	// Extended makes that ECU use 29-bit IDs.
	Extended bool
	// Alter, unless nil, changes each frame.
	Alter func(*can.Frame)

	mutex            sync.Mutex
	frames           []can.Frame
	began            time.Time
	asleep, gone     bool
	step             time.Duration
	target           can.ID
	attackEnd        int64
	openedToTransmit int
	sent             []can.Frame
}

// NewVehicle returns a car that has just started a drive.
func NewVehicle(seed uint64) *Vehicle {
	return &Vehicle{Setting: bus.Setting{Bitrate: sim.Bitrate}, frames: sim.Drive(seed, driveTime), began: time.Now()}
}

func (v *Vehicle) change(do func()) {
	v.mutex.Lock()
	defer v.mutex.Unlock()
	do()
}

// now is the time on the simulation's clock.
func (v *Vehicle) now() int64 { return sim.Start + int64(time.Since(v.began)) }

// Sleep silences the bus, or wakes it.
func (v *Vehicle) Sleep(asleep bool) { v.change(func() { v.asleep = asleep }) }

// Unplug pulls the adapter, or puts it back.
func (v *Vehicle) Unplug(gone bool) { v.change(func() { v.gone = gone }) }

// StepClock sets the clock that stamps frames, and that of [Vehicle.Clock].
func (v *Vehicle) StepClock(by time.Duration) { v.change(func() { v.step += by }) }

// Clock is a [bus.Clock] that [Vehicle.StepClock] sets.
func (v *Vehicle) Clock() (wall, steady int64) {
	v.mutex.Lock()
	defer v.mutex.Unlock()
	return time.Now().Add(v.step).UnixNano(), int64(time.Since(v.began))
}

// Every stands for all messages in [Vehicle.Inject].
const Every = ^can.ID(0)

// Inject follows each frame of a message with a forged one, from now on for a while.
func (v *Vehicle) Inject(id can.ID, d time.Duration) {
	v.change(func() { v.target, v.attackEnd = id, v.now()+int64(d) })
}

// Transmissions tells how often listen-only mode was left, and what was sent.
func (v *Vehicle) Transmissions() (opened int, sent []can.Frame) {
	v.mutex.Lock()
	defer v.mutex.Unlock()
	return v.openedToTransmit, slices.Clone(v.sent)
}

// Name is that of the simulated car's bus.
func (v *Vehicle) Name() string { return sim.Bus }

// Open starts listening at the present moment of the drive.
func (v *Vehicle) Open(setting bus.Setting) (bus.Port, error) {
	v.mutex.Lock()
	defer v.mutex.Unlock()
	if v.gone {
		return nil, errGone
	}
	if setting.Transmit {
		v.openedToTransmit++
	}
	if setting.Bitrate == 0 {
		setting = v.Setting
	}
	p := &port{Vehicle: v, setting: setting}
	for now := v.now(); p.next < len(v.frames) && v.frames[p.next].Time < now; {
		p.next++
	}
	return p, nil
}

type port struct {
	*Vehicle
	setting bus.Setting
	next    int
	answers []can.Frame
}

func (p *port) Read(frames []can.Frame) (all []can.Frame, lost int, err error) {
	p.mutex.Lock()
	defer p.mutex.Unlock()
	if p.gone {
		return frames, 0, errGone
	}
	most := len(frames) + queueFrames
	frames, p.answers = append(frames, p.answers...), nil
	for now := p.now(); p.next < len(p.frames) && p.frames[p.next].Time <= now; p.next++ {
		switch {
		case p.asleep:
		case len(frames) >= most:
			lost++
		default:
			frames = p.hear(frames, p.frames[p.next])
		}
	}
	return frames, lost, nil
}

func (p *port) hear(frames []can.Frame, f can.Frame) []can.Frame {
	attacked := (f.ID == p.target || p.target == Every) && f.Time < p.attackEnd
	f.Time += p.began.Add(p.step).UnixNano() - sim.Start
	if p.Alter != nil {
		p.Alter(&f)
	}
	// On a bus with CAN FD, every other message uses it.
	if p.Setting.DataBitrate != 0 && f.ID&0x10 != 0 {
		f.Flags |= can.FD | can.BitRateSwitch
	}
	if p.setting.Bitrate != p.Setting.Bitrate && p.Unchecked {
		return append(frames, garble(f))
	}
	if p.setting.Bitrate != p.Setting.Bitrate || f.Flags&can.FD != 0 && p.setting.DataBitrate != p.Setting.DataBitrate {
		return append(frames, can.Frame{Time: f.Time, Bus: f.Bus, ID: 0x88, Flags: can.Error, Len: 8})
	}
	frames = append(frames, f)
	if attacked {
		f.Data[1] ^= 0xFF
		frames = append(frames, f)
	}
	return frames
}

// garble misreads a frame as a wrong bit rate does: much alike each time, so that
// garbled IDs repeat too, and with some of the ID's bits lost.
func garble(f can.Frame) can.Frame {
	f.ID = can.StandardID(f.ID.Number()>>5&0x3F | 0x600)
	f.Flags, f.Len = 0, 1+f.Data[0]&1
	return f
}

// Send plays the engine ECU's part in a VIN query.
func (p *port) Send(f *can.Frame) error {
	p.mutex.Lock()
	defer p.mutex.Unlock()
	if !p.setting.Transmit {
		return bus.ErrListenOnly
	}
	p.sent = append(p.sent, *f)
	p.answers = append(p.answers, AnswerVIN(p.VIN, p.Extended, f)...)
	return nil
}

func (p *port) Caution() string { return "" }
func (p *port) Close() error    { return nil }

// AnswerVIN returns the frames with which an engine ECU answers f: the first
// frame of the VIN for the query, and the rest for flow control.
func AnswerVIN(vin string, extended bool, f *can.Frame) (answers []can.Frame) {
	everyone, own, answer := can.ID(0x7DF), can.ID(0x7E0), can.ID(0x7E8)
	if extended {
		everyone, own, answer = can.ExtendedID(0x18DB33F1), can.ExtendedID(0x18DA10F1), can.ExtendedID(0x18DAF110)
	}
	var payloads []string
	switch request := string(f.Payload()); {
	case vin == "" || len(request) != 8:
	case f.ID == everyone && request[:3] == "\x02\x09\x02":
		payloads = []string{"\x10\x14\x49\x02\x01" + vin[:3]}
	case f.ID == own && request[0] == 0x30:
		payloads = []string{"\x21" + vin[3:10], "\x22" + vin[10:]}
	}
	for _, payload := range payloads {
		answers = append(answers, can.Frame{Bus: sim.Bus, ID: answer})
		answers[len(answers)-1].SetPayload([]byte(payload))
	}
	return answers
}
