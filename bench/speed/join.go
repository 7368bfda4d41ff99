package main

import (
	"errors"
	"time"

	"github.com/canwarden/canwarden/canlog"
)

// pause separates two captures, as parking the vehicle would.
const pause = int64(10 * time.Second)

// join writes captures one after the other, round and round, until there are
// enough frames. It returns how many there are.
func join(path string, captures []string, enough int) (frames int, err error) {
	if len(captures) == 0 {
		return 0, errors.New("the corpus has no such vehicle")
	}
	out, err := canlog.Create(path, canlog.WriteOptions{Format: "candump"})
	if err != nil {
		return 0, err
	}
	defer out.Discard()
	end := time.Date(2024, 1, 1, 0, 0, 0, 0, time.UTC).UnixNano()
	for i := 0; frames < enough; i++ {
		n, err := appendCapture(out, captures[i%len(captures)], &end)
		if err != nil {
			return 0, err
		}
		frames += n
	}
	return frames, out.Close()
}

func appendCapture(out *canlog.Writer, capture string, end *int64) (frames int, err error) {
	in, err := canlog.Open(capture, canlog.Options{})
	if err != nil {
		return 0, err
	}
	defer in.Close()
	var shift int64
	for ; in.Next(); frames++ {
		f := *in.Frame()
		if frames == 0 {
			shift = *end + pause - f.Time
		}
		f.Time += shift
		*end = f.Time
		if err := out.Write(&f); err != nil {
			return 0, err
		}
	}
	return frames, in.Err()
}
