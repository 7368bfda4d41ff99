package trainset

// Track is the data frames of one message in one drive. The zero value is empty.
type Track struct {
	// Times never decrease.
	Times   []int64
	lengths []uint8
	data    []byte // stride bytes a frame
	stride  int
}

// Len returns the number of frames.
func (t *Track) Len() int { return len(t.Times) }

// Payload returns frame i's bytes, which the caller must not change.
func (t *Track) Payload(i int) []byte {
	return t.data[i*t.stride:][:t.lengths[i]]
}

// Append adds a frame.
func (t *Track) Append(time int64, payload []byte) {
	if len(payload) > t.stride {
		t.widen((len(payload) + 7) &^ 7)
	}
	t.Times = append(t.Times, time)
	t.lengths = append(t.lengths, uint8(len(payload)))
	t.data = append(t.data, payload...)
	t.data = append(t.data, make([]byte, t.stride-len(payload))...)
}

// Slice returns frames from to to-1, sharing their memory.
func (t *Track) Slice(from, to int) *Track {
	return &Track{
		Times:   t.Times[from:to:to],
		lengths: t.lengths[from:to:to],
		data:    t.data[from*t.stride : to*t.stride : to*t.stride],
		stride:  t.stride,
	}
}

func (t *Track) widen(stride int) {
	data := make([]byte, t.Len()*stride)
	for i := range t.Len() {
		copy(data[i*stride:], t.Payload(i))
	}
	t.data, t.stride = data, stride
}
