package cli

import (
	"context"
	"fmt"
	"net/http"
	"time"

	"github.com/spf13/cobra"

	"github.com/canwarden/canwarden/can"
	"github.com/canwarden/canwarden/internal/lab/tape"
	"github.com/canwarden/canwarden/internal/live/dashboard"
	"github.com/canwarden/canwarden/internal/live/watch"
	"github.com/canwarden/canwarden/internal/output"
	"github.com/canwarden/canwarden/internal/pipeline/model"
	"github.com/canwarden/canwarden/internal/source/bus"
	"github.com/canwarden/canwarden/internal/vehicle/trainset"
)

// demoLiveFlags turn the demo's drive into a live bus.
type demoLiveFlags struct {
	wanted bool
	listen listenFlags
}

func (f *demoLiveFlags) register(cmd *cobra.Command) {
	cmd.Flags().BoolVar(&f.wanted, "live", false, "play the attacked drive over and over, and show the dashboard")
	f.listen.register(cmd, "the dashboard of --live", "127.0.0.1:0")
}

// play guards the drive, at its own pace, until ctx ends.
func (f *demoLiveFlags) play(ctx context.Context, term *terminal, m *model.Model, drive *tape.Tape) error {
	outputs, liveView, routes := output.NewFanout(term.warn), dashboard.NewLiveView(), http.NewServeMux()
	defer outputs.Close(flushPatience)
	outputs.Add("standard output", output.LiveText.Writer(term.out, output.Options{Colour: term.colour}))
	guard := watch.New(watch.Options{Source: "a simulated car", Outputs: outputs, Observer: liveView, Warn: term.warn})
	defer guard.Close()
	if err := guard.Swap(m); err != nil {
		return err
	}
	dashboard.Route(routes, liveView.Source(guard.Snapshot))
	server, err := f.listen.serve(routes, func(string) {})
	if err != nil {
		return err
	}
	defer server.Close()
	fmt.Fprintf(term.out, "Open %s in a browser to see the attacks arrive. Ctrl-C ends the demo.\n\n", server.URL)
	return guard.Run(ctx, bus.Replay(endlessly(drive, time.Now()), 1))
}

// endlessly repeats a drive from a moment on. In between, the car is parked for
// long enough that the next drive need not begin where the last one ended.
func endlessly(drive *tape.Tape, from time.Time) bus.ReadFunc {
	next, shift := 0, from.UnixNano()-drive.Start()
	return func(f *can.Frame) error {
		if next == drive.Len() {
			next, shift = 0, shift+drive.End()-drive.Start()+trainset.Sleep+int64(100*time.Millisecond)
		}
		drive.Read(next, f)
		f.Time += shift
		next++
		return nil
	}
}
