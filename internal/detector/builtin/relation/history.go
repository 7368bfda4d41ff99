package relation

import (
	"bufio"
	"bytes"
	"compress/flate"
	"encoding/binary"
	"encoding/json"
	"errors"
	"io"
	"math"
	"slices"

	"github.com/canwarden/canwarden/internal/detector/builtin/physical"
	"github.com/canwarden/canwarden/internal/support/jsonlimit"
	"github.com/canwarden/canwarden/internal/vehicle/catalog"
)

const (
	// A history has at most this many values, which is an hour of 55 signals,
	// and packs into at most this many bytes.
	maxHistoryValues = 4_000_000
	maxHistoryBytes  = 2 << 20
	// A longer one keeps stretches of this many samples, 15 s, evenly spaced.
	stretchRows = 300
	// maxHeaderBytes is ample for maxColumns profiles.
	maxHeaderBytes = 1 << 20
)

// history is the sampled driving that a model was learned from. With it, widening
// fits and tries predictors on the old driving and the new together.
//
// A model keeps it packed, and only widening unpacks it. Packed, it is a deflate stream
// of the exported fields as a line of JSON, and then of each signal as appendValues writes it.
type history struct {
	// Profiles are those of all the driving, whatever the rows hold.
	Profiles []physical.Profile `json:"profiles"`
	Rows     int                `json:"rows"`
	Holds    extent             `json:"holds"`
	// values has the rows of each profile's signal.
	values [][]float32
}

// extent tells how much of a model's driving is in its history.
type extent int

const (
	// laterDriving lacks the drives of a model that had no history when it was widened.
	laterDriving extent = iota
	// someOfAllDriving has evenly spaced stretches.
	someOfAllDriving
	allDriving
)

// pack returns the history as a model keeps it, thinned out if it is too large.
func (h *history) pack() []byte {
	rows := maxHistoryValues / max(1, len(h.Profiles))
	for {
		kept := h.thinned(rows)
		packed := kept.encode()
		if len(packed) <= maxHistoryBytes {
			return packed
		}
		const spare = 0.9
		rows = int(spare * float64(kept.Rows) * maxHistoryBytes / float64(len(packed)))
	}
}

// thinned returns a history of at most so many rows. Unknown rows part its stretches.
func (h *history) thinned(rows int) *history {
	if h.Rows <= rows {
		return h
	}
	stretches, gap := rows/(reach+stretchRows), unknowns(reach)
	thin := &history{Profiles: h.Profiles, Rows: stretches * (reach + stretchRows), Holds: min(h.Holds, someOfAllDriving)}
	for _, values := range h.values {
		kept := make([]float32, 0, thin.Rows)
		for i := range stretches {
			start := i * (h.Rows / stretches)
			kept = append(kept, gap...)
			kept = append(kept, values[start:start+stretchRows]...)
		}
		thin.values = append(thin.values, kept)
	}
	return thin
}

func unknowns(rows int) []float32 { return slices.Repeat([]float32{unknown}, rows) }

// valuesOf returns a copy of a signal's rows, which are unknown if it has none.
func (h *history) valuesOf(c *column) []float32 {
	at := slices.IndexFunc(h.Profiles, func(p physical.Profile) bool { return p.Signal == c.Signal })
	if at < 0 {
		return unknowns(h.Rows)
	}
	values := slices.Clone(h.values[at])
	for i, v := range values {
		if c.Magnitude && v < 0 {
			values[i] = -v
		}
	}
	return values
}

func (h *history) encode() []byte {
	// Nothing here can fail: the level is valid, the numbers are finite, and the stream is in memory.
	var packed bytes.Buffer
	const level = 4 // higher ones take twice as long to save a twentieth
	stream, _ := flate.NewWriter(&packed, level)
	_ = json.NewEncoder(stream).Encode(h)
	var codes []byte
	for _, values := range h.values {
		codes = appendValues(codes[:0], values)
		_, _ = stream.Write(codes)
		_ = stream.Flush() // each signal gets a Huffman code of its own
	}
	_ = stream.Close()
	return packed.Bytes()
}

// A signal's values are stored as whole numbers if they all are, and otherwise by their bits.
const (
	asWholeNumbers = iota
	asBits
)

// appendValues writes the form of the values in a byte, then a varint for each:
// 0 if it is unknown, and otherwise its step from the last known one, plus 1 unless that is negative.
func appendValues(codes []byte, values []float32) []byte {
	form := byte(asWholeNumbers)
	if slices.ContainsFunc(values, isFractionOrHuge) {
		form = asBits
	}
	codes = append(codes, form)
	var last int64
	for _, v := range values {
		if v != v {
			codes = append(codes, 0)
			continue
		}
		number := int64(math.Float32bits(v))
		if form == asWholeNumbers {
			number = int64(v)
		}
		step := number - last
		if step >= 0 {
			step++
		}
		codes, last = binary.AppendVarint(codes, step), number
	}
	return codes
}

func isFractionOrHuge(v float32) bool {
	const huge = 1 << 60
	return v > huge || v < -huge || v == v && v != float32(int64(v))
}

func readValues(codes io.ByteReader, rows int) ([]float32, error) {
	form, err := codes.ReadByte()
	if err != nil {
		return nil, err
	}
	values := unknowns(rows)
	var number int64
	for i := range values {
		step, err := binary.ReadVarint(codes)
		if err != nil {
			return nil, err
		}
		if step == 0 {
			continue
		}
		if step > 0 {
			step--
		}
		number += step
		values[i] = float32(number)
		if form == asBits {
			values[i] = math.Float32frombits(uint32(number))
		}
	}
	return values, nil
}

// unpackHistory reads what pack wrote, which it does not trust.
func unpackHistory(packed []byte, cat *catalog.Catalog) (*history, error) {
	stream := bufio.NewReaderSize(flate.NewReader(bytes.NewReader(packed)), maxHeaderBytes)
	header, err := stream.ReadSlice('\n')
	if err != nil {
		return nil, err
	}
	h := &history{}
	if err := jsonlimit.Unmarshal(header, h, jsonlimit.Lists{"profiles": maxColumns}); err != nil {
		return nil, err
	}
	invalid := func(p physical.Profile) bool { return !p.Valid(cat) }
	if h.Rows < 0 || h.Rows > maxHistoryValues/max(1, len(h.Profiles)) || slices.ContainsFunc(h.Profiles, invalid) {
		return nil, errors.New("a signal or the length is out of range")
	}
	for range h.Profiles {
		values, err := readValues(stream, h.Rows)
		if err != nil {
			return nil, err
		}
		h.values = append(h.values, values)
	}
	return h, nil
}
