// Package pcap reads CAN frames from pcap and pcapng captures, and writes
// pcapng. It parses the containers itself, so that no size that a file claims
// is believed before it is checked.
package pcap

import (
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"slices"
	"strconv"

	"github.com/canwarden/canwarden/can"
	"github.com/canwarden/canwarden/internal/source/format"
)

// Link types.
const (
	linkCooked    = 113
	linkSocketCAN = 227
	linkCooked2   = 276
)

const (
	cookedSize, cooked2Size = 16, 20
	// The protocols in a cooked header.
	protocolCAN, protocolFD = 0x0C, 0x0D
	// packetOutgoing is the packet type of what the capturing machine sent.
	packetOutgoing = 4

	// A frame is the ID word, length, flags, two reserved bytes, then data.
	frameHeaderSize = 8
	classicSize     = frameHeaderSize + format.ClassicLen
	fdSize          = frameHeaderSize + can.MaxLen

	flagBitRateSwitch = 1
	flagErrorPassive  = 2
	flagFD            = 4
	// lengthXL is set where other frames have their length.
	lengthXL = 0x80
)

var errShortPacket = errors.New("the packet is shorter than its frame")

func carriesCAN(link uint16) bool {
	return link == linkSocketCAN || link == linkCooked || link == linkCooked2
}

// parsePacket reads all but the time, and the bus only if the packet numbers it.
// A cooked capture leaves the ID word in the byte order of the capturing machine.
func (s *stream) parsePacket(packet []byte, link uint16, f *can.Frame) (err error) {
	protocol, host := uint16(0), s.order
	var number []byte
	s.outgoing = false
	switch {
	case link == linkSocketCAN:
		host = binary.BigEndian
	case link == linkCooked && len(packet) >= cookedSize:
		s.outgoing = packet[1] == packetOutgoing
		protocol, packet = binary.BigEndian.Uint16(packet[cookedSize-2:]), packet[cookedSize:]
	case link == linkCooked2 && len(packet) >= cooked2Size:
		number = strconv.AppendUint(s.digits[:0], uint64(binary.BigEndian.Uint32(packet[4:])), 10)
		s.outgoing = packet[10] == packetOutgoing
		protocol, packet = binary.BigEndian.Uint16(packet), packet[cooked2Size:]
	}
	if link != linkSocketCAN && protocol != protocolCAN && protocol != protocolFD {
		return format.ErrNoFrame
	}
	if number != nil {
		if f.Bus, err = s.buses.Get(number); err != nil {
			return err
		}
	}
	if len(packet) < frameHeaderSize {
		return errShortPacket
	}
	length, flags, data := packet[4], packet[5], packet[frameHeaderSize:]
	if length&lengthXL != 0 {
		return format.ErrNoFrame
	}
	if format.SetSocketID(f, host.Uint32(packet)); f.Flags&can.Remote != 0 {
		f.Len = min(length, format.ClassicLen)
		return nil
	}
	// Old kernels left rubbish in the flags and reserved bytes of a classic frame.
	flagged := flags&^(flagBitRateSwitch|flagErrorPassive) == flagFD && packet[6]|packet[7] == 0
	fd := protocol == protocolFD || protocol == 0 && (flagged || len(packet) == fdSize)
	if !fd && length < 16 && len(data) == format.ClassicLen {
		length = min(length, format.ClassicLen) // it is a DLC
	}
	if int(length) > min(len(data), can.MaxLen) {
		return errShortPacket
	}
	if f.SetPayload(data[:length]); f.IsData() && (fd || length > format.ClassicLen) {
		f.Flags = format.FDFlags(flags&flagBitRateSwitch != 0, flags&flagErrorPassive != 0)
	}
	return nil
}

// stream reads the pieces of a capture.
type stream struct {
	in      format.Input
	order   binary.ByteOrder
	buffer  []byte
	offset  int64
	packets int
	buses   format.Names
	// digits is room for the number of an interface.
	digits [10]byte
	// outgoing is set if the capturing machine sent the latest packet.
	outgoing bool
}

// read returns the next size bytes, valid until the next call.
func (s *stream) read(size uint32) ([]byte, error) {
	if err := format.CheckBlock(uint64(size), s.offset); err != nil {
		return nil, err
	}
	s.buffer = slices.Grow(s.buffer[:0], int(size))[:size]
	n, err := io.ReadFull(s.in.Reader, s.buffer)
	s.offset += int64(n)
	return s.buffer, err
}

// readRest is read for what a header has promised.
func (s *stream) readRest(size uint32) ([]byte, error) {
	data, err := s.read(size)
	if errors.Is(err, io.EOF) {
		err = io.ErrUnexpectedEOF
	}
	return data, err
}

// place numbers the packet that an error is about, as Wireshark does.
func (s *stream) place(err error) error {
	if err == nil {
		return nil
	}
	return format.Unreadable(fmt.Sprintf("packet %d: %v", s.packets, err))
}

func notCAN(link uint16) error {
	return fmt.Errorf("this capture has link type %d, so it is %w; CAN has %d, %d or %d", link, format.ErrNotCAN, linkSocketCAN, linkCooked, linkCooked2)
}
