package parallel

import (
	"context"
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"
	"testing"
)

func TestEachDoesEveryPieceOnce(t *testing.T) {
	done := make([]int, 100)
	if err := Each(t.Context(), len(done), func(i int) { done[i]++ }); err != nil || slices.Min(done) != 1 || slices.Max(done) != 1 {
		t.Errorf("error %v, done %v", err, done)
	}
}

func TestShortPiecesPassALongOneButWriteAfterIt(t *testing.T) {
	var out strings.Builder
	lastDone := make(chan struct{})
	err := InOrder(t.Context(), &out, 10, 2, func(i int, out io.Writer) {
		if i == 0 {
			<-lastDone
		}
		if fmt.Fprint(out, i); i == 9 {
			close(lastDone)
		}
	})
	if err != nil || out.String() != "0123456789" {
		t.Errorf("error %v, output %q", err, out.String())
	}
}

func TestInOrderStops(t *testing.T) {
	ctx, cancel := context.WithCancel(t.Context())
	defer cancel()
	started := 0
	if err := InOrder(ctx, io.Discard, 10, 1, func(int, io.Writer) { started++; cancel() }); !errors.Is(err, context.Canceled) || started != 1 {
		t.Errorf("error %v after %d pieces", err, started)
	}
	reader, closed := io.Pipe()
	_ = reader.Close()
	if err := InOrder(t.Context(), closed, 2, 2, func(_ int, out io.Writer) { fmt.Fprint(out, "lost") }); !errors.Is(err, io.ErrClosedPipe) {
		t.Errorf("a failed write gives %v", err)
	}
}
