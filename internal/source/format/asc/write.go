package asc

import (
	"fmt"
	"io"
	"strconv"
	"time"

	"github.com/canwarden/canwarden/can"
	"github.com/canwarden/canwarden/internal/source/format"
	"github.com/canwarden/canwarden/internal/source/format/scan"
)

const header = `date %[1]s
base hex  timestamps absolute
no internal events logged
// version 9.0.0
Begin Triggerblock %[1]s
   0.000000 Start of measurement
`

type encoder struct {
	w        io.Writer
	channels format.Channels
	origin   int64
	started  bool
	line     []byte
}

func newEncoder(w io.Writer) format.Encoder { return &encoder{w: w} }

// begin returns an empty line buffer, or the first time the header.
func (e *encoder) begin(now int64) []byte {
	if e.started {
		return e.line[:0]
	}
	origin := format.Origin(now)
	e.origin, e.started = origin.UnixNano(), true
	return fmt.Appendf(nil, header, origin.Format("Mon Jan 02 03:04:05.000 pm 2006"))
}

func (e *encoder) Encode(r *format.Record) error {
	channel, err := e.channels.Number(r.Bus)
	if err != nil {
		return err
	}
	if r.Flags&can.Error != 0 && format.FaultOf(&r.Frame) == format.OtherNews {
		return format.ErrNoPlace
	}
	line := e.begin(r.Time)
	line = scan.AlignRight(scan.AppendTime(line, r.Time-e.origin, time.Second), len(line), 11)
	switch {
	case r.Flags&can.Error != 0:
		line = appendFault(line, channel, format.FaultOf(&r.Frame))
	case r.Flags&can.FD != 0 && r.IsData():
		line = appendFD(line, channel, &r.Frame)
	default:
		line = appendClassic(line, channel, &r.Frame)
	}
	line = append(line, '\n')
	e.line = line
	_, err = e.w.Write(line)
	return err
}

func appendClassic(line []byte, channel uint8, f *can.Frame) []byte {
	line = append(append(append(line, ' '), format.Channel(channel)...), "  "...)
	kind := byte('d')
	if f.Flags&can.Remote != 0 {
		kind = 'r'
	}
	line = append(scan.AlignLeft(appendID(line, f.ID), len(line), 15), " Rx   "...)
	line = append(line, kind, ' ', '0'+min(f.Len, format.ClassicLen))
	return scan.AppendBytes(line, f.Payload(), " ")
}

func appendFD(line []byte, channel uint8, f *can.Frame) []byte {
	brs, esi := format.Bit(f, can.BitRateSwitch), format.Bit(f, can.ErrorPassive)
	line = append(append(append(line, " CANFD "...), format.Channel(channel)...), " Rx "...)
	line = scan.AlignLeft(appendID(line, f.ID), len(line), 10)
	line = append(line, ' ', '0'+brs, ' ', '0'+esi, ' ')
	line = append(scan.AppendHex(line, uint32(format.DLC(f.Len)), 1), ' ')
	line = scan.AppendBytes(strconv.AppendUint(line, uint64(f.Len), 10), f.Payload(), " ")
	line = scan.AppendHex(append(line, " 0 0 "...), flagFD|uint32(brs)*flagBitRateSwitch|uint32(esi)*flagErrorPassive, 1)
	return append(line, " 0 0 0 0 0"...)
}

func appendID(line []byte, id can.ID) []byte {
	if line = scan.AppendHex(line, id.Number(), 1); id.Extended() {
		return append(line, 'x')
	}
	return line
}

func (e *encoder) Finish() error {
	_, err := e.w.Write(append(e.begin(0), "End TriggerBlock\n"...))
	return err
}
