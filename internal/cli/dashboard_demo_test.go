package cli

import (
	"bufio"
	"context"
	"io"
	"net/http"
	"strings"
	"testing"
	"time"

	"github.com/canwarden/canwarden/can"
	"github.com/canwarden/canwarden/internal/lab/demo"
	"github.com/canwarden/canwarden/internal/lab/eval"
	"github.com/canwarden/canwarden/internal/pipeline/engine"
	"github.com/canwarden/canwarden/internal/pipeline/incident"
	"github.com/canwarden/canwarden/internal/pipeline/model"
)

func TestLiveDemo(t *testing.T) {
	check := func(t *testing.T, err error) {
		t.Helper()
		if err != nil {
			t.Fatal(err)
		}
	}
	set, err := eval.Record(demo.Learning())
	check(t, err)
	m, err := model.Learn(t.Context(), set, model.Options{})
	check(t, err)

	t.Run("starting over is no incident", func(t *testing.T) {
		drive := demo.Clean()
		read, monitor := endlessly(drive, time.Unix(1.8e9, 0)), engine.New(m, engine.Options{Emit: func(in incident.Incident) { t.Error(in.Summary) }})
		for range 2 * drive.Len() {
			var f can.Frame
			check(t, read(&f))
			check(t, monitor.Observe(&f))
		}
		check(t, monitor.Close())
	})

	t.Run("an attack arrives", func(t *testing.T) {
		drive, err := demo.Attacked(demo.Clean())
		check(t, err)
		ctx, stop := context.WithTimeout(t.Context(), 2*time.Minute)
		defer stop()
		printed, out := io.Pipe()
		ended, flags := make(chan error, 1), demoLiveFlags{listen: listenFlags{address: "0"}}
		go func() {
			ended <- flags.play(ctx, &terminal{out: out, err: io.Discard}, m, drive.Cut(drive.Start()+int64(5*time.Second), drive.End()))
			_ = out.Close()
		}()
		line, err := bufio.NewReader(printed).ReadString('\n')
		check(t, err)
		go io.Copy(io.Discard, printed) //nolint:errcheck // it ends with the demo
		request, err := http.NewRequestWithContext(ctx, http.MethodGet, strings.Fields(line)[1]+"events", nil)
		check(t, err)
		response, err := http.DefaultClient.Do(request)
		check(t, err)
		defer response.Body.Close()
		for events := bufio.NewReader(response.Body); !strings.Contains(line, `"kind":"injection"`); {
			line, err = events.ReadString('\n')
			check(t, err)
		}
		stop()
		check(t, <-ended)
	})
}
