// Package mf4test builds small MDF files for tests. Both hold [Frames].
package mf4test

import (
	"bytes"
	"compress/zlib"
	"encoding/binary"
	"math"
	"slices"
)

// Frames is what the files hold, as a candump log.
const Frames = "(1.001000) 1 123#AABB\n(1.002000) 2 00000123#CC\n(1.003000) 1 200#R4\n(1.004000) 1 123#DDEE\n"

var le = binary.LittleEndian

// A record has milliseconds in 2 bytes, the ID word in 4, the bus and the DLC in
// half a byte each, and then for a data frame the offset of its payload in 8.
const remoteSize, dataSize = 7, 15

func record(millis uint16, id uint32, bus, dlc byte, payloadAt uint64) []byte {
	return le.AppendUint64(append(le.AppendUint32(le.AppendUint16(nil, millis), id), bus<<4|dlc), payloadAt)
}

var (
	// The second frame in time is written first.
	data     = [][]byte{record(2, 1<<31|0x123, 2, 1, 0), record(1, 0x123, 1, 2, 5), record(4, 0x123, 1, 2, 11)}
	payloads = [][]byte{{1, 0, 0, 0, 0xCC}, {2, 0, 0, 0, 0xAA, 0xBB}, {2, 0, 0, 0, 0xDD, 0xEE}}
	remote   = record(3, 0x200, 1, 4, 0)[:remoteSize]
)

// Unfinalised is a file as a CANedge leaves it: one open-ended block of mixed records.
func Unfinalised() []byte {
	f := newFile("UnFinMF ", 0x25)
	values := f.group(0, 2, 0, 1, 0, 0)
	remotes := f.group(values, 3, 0, 0, remoteSize, f.channels("CAN_RemoteFrame", 0))
	frames := f.group(remotes, 1, 0, 0, dataSize, f.channels("CAN_DataFrame", values))
	group := f.block("DG", []uint64{0, frames, 0, 0}, []byte{1})
	f.link(group, 2, f.block("DT", nil, nil))
	f.link(header, 0, group)
	return slices.Concat(f.data, []byte{1}, data[0], []byte{2}, payloads[0], []byte{2}, payloads[1], []byte{1}, data[1],
		[]byte{1}, data[2], []byte{2}, payloads[2], []byte{3}, remote)
}

// Sorted has a data group for each kind of frame. One is a list of a plain and a transposed, compressed block.
func Sorted() []byte {
	f := newFile("MDF     ", 0)
	var packed bytes.Buffer
	deflater := zlib.NewWriter(&packed)
	for column := range dataSize {
		_, _ = deflater.Write([]byte{data[1][column], data[2][column]})
	}
	_ = deflater.Close()
	sizes := le.AppendUint64(le.AppendUint64(le.AppendUint32([]byte("DT\x01\x00"), dataSize), 2*dataSize), uint64(packed.Len()))
	list := f.block("DL", []uint64{0, f.block("DT", nil, data[0]), f.block("DZ", nil, append(sizes, packed.Bytes()...))}, nil)
	frames := f.group(0, 0, 3, 0, dataSize, f.channels("CAN_DataFrame", f.block("SD", nil, slices.Concat(payloads...))))
	remotes := f.group(0, 0, 1, 0, remoteSize, f.channels("CAN_RemoteFrame", 0))
	second := f.block("DG", []uint64{0, remotes, f.block("DT", nil, remote), 0}, []byte{0})
	f.link(header, 0, f.block("DG", []uint64{second, frames, f.block("HL", []uint64{list}, nil), 0}, []byte{0}))
	return f.data
}

// Bulky has so many data groups, each with one compressed block of remote frames, of up to size bytes.
func Bulky(groups, size int) []byte {
	f := newFile("MDF     ", 0)
	var packed bytes.Buffer
	deflater := zlib.NewWriter(&packed)
	for range size / len(remote) {
		_, _ = deflater.Write(remote)
	}
	_ = deflater.Close()
	sizes := le.AppendUint64(le.AppendUint64([]byte("DT\x00\x00\x00\x00\x00\x00"), uint64(size-size%len(remote))), uint64(packed.Len()))
	var first uint64
	for range groups {
		remotes := f.group(0, 0, 1, 0, remoteSize, f.channels("CAN_RemoteFrame", 0))
		first = f.block("DG", []uint64{first, remotes, f.block("DZ", nil, append(sizes, packed.Bytes()...)), 0}, []byte{0})
	}
	f.link(header, 0, first)
	return f.data
}

const header = 64

type file struct{ data []byte }

func newFile(magic string, unfinished byte) *file {
	f := &file{make([]byte, header)}
	copy(f.data, magic+"4.11    ")
	f.data[60] = unfinished
	f.block("HD", make([]uint64, 6), le.AppendUint64(nil, 1e9))
	return f
}

func (f *file) block(kind string, links []uint64, body []byte) uint64 {
	f.data = append(f.data, make([]byte, -len(f.data)&7)...)
	at := uint64(len(f.data))
	f.data = append(f.data, "##"+kind+"\x00\x00\x00\x00"...)
	for _, word := range append([]uint64{uint64(24 + 8*len(links) + len(body)), uint64(len(links))}, links...) {
		f.data = le.AppendUint64(f.data, word)
	}
	f.data = append(f.data, body...)
	return at
}

func (f *file) link(block, index, target uint64) { le.PutUint64(f.data[block+24+8*index:], target) }

func (f *file) group(next, id, count, flags, size, channels uint64) uint64 {
	body := le.AppendUint64(le.AppendUint64(le.AppendUint64(le.AppendUint64(nil, id), count), flags), size)
	return f.block("CG", []uint64{next, channels, 0, 0, 0, 0}, body)
}

func (f *file) channels(frame string, values uint64) uint64 {
	channel := func(next, members, conversion uint64, name string, kind byte, bit, bits uint32) uint64 {
		body := le.AppendUint32(le.AppendUint32([]byte{kind, 0, 0, byte(bit % 8)}, bit/8), bits)
		return f.block("CN", []uint64{next, members, f.block("TX", nil, []byte(name+"\x00")), 0, conversion, values, 0, 0}, body)
	}
	members := channel(0, 0, 0, frame+".DataBytes", 1, 56, 64)
	members = channel(members, 0, 0, frame+".BusChannel", 0, 52, 4)
	members = channel(members, 0, 0, frame+".DLC", 0, 48, 4)
	members = channel(members, 0, 0, frame+".ID", 0, 16, 32)
	linear := le.AppendUint64(append([]byte{1}, make([]byte, 31)...), math.Float64bits(1e-3))
	return channel(channel(0, members, 0, frame, 0, 16, 0), 0, f.block("CC", make([]uint64, 4), linear), "Timestamp", 2, 0, 16)
}
