package parallel

import (
	"bytes"
	"context"
	"io"
	"sync"
)

const (
	// maxHeld is how much a piece of work may write before it has to wait its turn.
	maxHeld = 1 << 20
	// maxAhead is how many pieces may be done while an earlier, longer one is not.
	maxAhead = 64
)

// InOrder calls work for 0 to n-1, up to workers at a time, and what they write
// reaches out as if they had run one after the other. It returns the first
// error of out, or that of ctx.
func InOrder(ctx context.Context, out io.Writer, n, workers int, work func(i int, out io.Writer)) error {
	var running sync.WaitGroup
	var failure error
	working, unwritten, turn := make(chan struct{}, workers), make(chan struct{}, workers+maxAhead), make(chan struct{})
	close(turn)
	for i := range n {
		unwritten <- struct{}{}
		working <- struct{}{}
		if ctx.Err() != nil {
			break
		}
		w, next := &turnWriter{out: out, turn: turn, failure: &failure}, make(chan struct{})
		running.Go(func() {
			work(i, w)
			<-working
			w.flush()
			close(next)
			<-unwritten
		})
		turn = next
	}
	running.Wait()
	if failure != nil {
		return failure
	}
	return ctx.Err()
}

// turnWriter holds its bytes back until turn is closed.
type turnWriter struct {
	out     io.Writer
	turn    chan struct{}
	held    bytes.Buffer
	failure *error // shared, and touched only by the writer whose turn it is
}

func (w *turnWriter) Write(data []byte) (int, error) {
	w.held.Write(data)
	select {
	case <-w.turn:
		w.flush()
	default:
		if w.held.Len() > maxHeld {
			w.flush()
		}
	}
	return len(data), nil
}

func (w *turnWriter) flush() {
	<-w.turn
	if _, err := w.held.WriteTo(w.out); err != nil && *w.failure == nil {
		*w.failure = err
	}
	w.held.Reset()
}
