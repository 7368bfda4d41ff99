//go:build long

package canlog_test

import (
	"bytes"
	"encoding/binary"
	"fmt"
	"io"
	"runtime"
	"slices"
	"strings"
	"testing"

	"github.com/klauspost/compress/zlib"
	"github.com/klauspost/compress/zstd"

	"github.com/canwarden/canwarden/can"
	"github.com/canwarden/canwarden/canlog"
	"github.com/canwarden/canwarden/internal/source/format/mf4/mf4test"
	"github.com/canwarden/canwarden/internal/support/testenv"
)

const largestBlock = 64 << 20

// endless is a file that repeats one byte.
type endless byte

func (e endless) Read(data []byte) (int, error) {
	for i := range data {
		data[i] = byte(e)
	}
	return len(data), nil
}

func TestLineOfAnyLength(t *testing.T) {
	testenv.Capped(t, 100, func() {
		log := io.MultiReader(strings.NewReader(twoFrames), io.LimitReader(endless('x'), 300<<20), strings.NewReader("\n"+twoFrames))
		if got := readFrom(log, canlog.Options{}); got.frames != twoFrames+twoFrames || !strings.Contains(got.warnings, "longer than 128 KiB") {
			t.Errorf("%+v", got)
		}
		readFrom(endless('x'), canlog.Options{}).mustFail(t, "not a CAN log")
	})
}

func TestBusNamesUpToTheirLimit(t *testing.T) {
	testenv.Capped(t, 100, func() {
		var log strings.Builder
		for i := range 255 {
			fmt.Fprintf(&log, "(%d.000000) bus%[1]d 123#11\n", i+1)
		}
		if got := read(log.String() + "(300.000000) another 123#11\n"); got.frames != log.String() || !strings.Contains(got.warnings, "255") {
			t.Errorf("%d frames; %s, %v", strings.Count(got.frames, "\n"), got.warnings, got.err)
		}
	})
}

// container returns a BLF container with one frame, and another object that fills it to size.
func container(size int) []byte {
	le := binary.LittleEndian
	header := func(size, kind int) []byte {
		return le.AppendUint32(le.AppendUint32([]byte("LOBJ\x20\x00\x01\x00"), uint32(size)), uint32(kind))
	}
	frame := append(header(48, 1), make([]byte, 32)...)
	var packed bytes.Buffer
	deflater := zlib.NewWriter(&packed)
	_, _ = io.CopyN(deflater, io.MultiReader(bytes.NewReader(append(frame, header(size-len(frame), 65)...)), endless(0)), int64(size))
	_ = deflater.Close()
	return append(le.AppendUint64(le.AppendUint64(header(32+packed.Len(), 10), 2), uint64(size)), packed.Bytes()...)
}

func TestLargestBlocks(t *testing.T) {
	t.Run("blf", func(t *testing.T) {
		testenv.Capped(t, 400, func() {
			start := encode(t, "blf", nil)
			if got := read(string(slices.Concat(start, bytes.Repeat(container(largestBlock), 6)))); got.err != nil || strings.Count(got.frames, "\n") != 6 {
				t.Errorf("%+v", got)
			}
			read(string(slices.Concat(start, container(largestBlock+1)))).mustFail(t, "limit is 64 MiB")
		})
	})
	t.Run("mf4", func(t *testing.T) {
		testenv.Capped(t, 480, func() {
			first := func(groups int) error {
				log, err := canlog.NewReader(bytes.NewReader(mf4test.Bulky(groups, largestBlock)), "drive", canlog.Options{})
				if err != nil {
					return err
				}
				defer log.Close()
				log.Next()
				return log.Err()
			}
			if err := first(4); err != nil {
				t.Errorf("at the limit: %v", err)
			}
			runtime.GC()
			if err := first(50); err == nil || !strings.Contains(err.Error(), "256 MiB unpacked at once") {
				t.Errorf("past the limit: %v", err)
			}
		})
	})
	t.Run("pcapng", func(t *testing.T) {
		testenv.Capped(t, 200, func() {
			section, size := encode(t, "pcapng", []can.Frame{{Bus: "can0", ID: 1}}), binary.LittleEndian.AppendUint32(nil, largestBlock)
			log := io.MultiReader(bytes.NewReader(slices.Concat(section, []byte("\xAD\x0B\x00\x00"), size)),
				io.LimitReader(endless(0), largestBlock-12), bytes.NewReader(slices.Concat(size, section)))
			if got := readFrom(log, canlog.Options{}); got.err != nil || strings.Count(got.frames, "\n") != 2 {
				t.Errorf("%+v", got)
			}
		})
	})
}

func TestLargestWindow(t *testing.T) {
	testenv.Capped(t, 300, func() {
		// One raw block follows the exponent of the window.
		packed := func(exponent byte) string {
			return "\x28\xB5\x2F\xFD\x00" + string([]byte{(exponent - 10) << 3, byte(len(twoFrames)<<3&0xFF | 1), byte(len(twoFrames) >> 5), 0}) + twoFrames
		}
		read(packed(27)).mustBe(t, twoFrames)
		read(packed(28)).mustFail(t, zstd.ErrWindowSizeExceeded.Error())
	})
}
