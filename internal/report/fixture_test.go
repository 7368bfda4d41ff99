package report_test

import (
	"bytes"
	"context"
	"errors"
	"strings"
	"sync"
	"time"

	"github.com/canwarden/canwarden/can"
	"github.com/canwarden/canwarden/canlog"
	"github.com/canwarden/canwarden/internal/detector"
	"github.com/canwarden/canwarden/internal/lab/demo"
	"github.com/canwarden/canwarden/internal/lab/eval"
	"github.com/canwarden/canwarden/internal/lab/sim"
	"github.com/canwarden/canwarden/internal/pipeline/batch"
	"github.com/canwarden/canwarden/internal/pipeline/engine"
	"github.com/canwarden/canwarden/internal/pipeline/incident"
	"github.com/canwarden/canwarden/internal/pipeline/model"
	"github.com/canwarden/canwarden/internal/report"
	"github.com/canwarden/canwarden/internal/source/format/candump"
	"github.com/canwarden/canwarden/internal/vehicle/database"
	"github.com/canwarden/canwarden/internal/vehicle/signal/dbc"
)

// markup ends every name that a file can bring: of logs, buses, messages, signals and units.
const markup = `</script></title><img/src=x/onerror=alert(1)><!--"'&amp;`

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

// hostileDBC is the simulated car's, with markup in it.
func hostileDBC() *database.Set {
	db := must(dbc.Parse("sim.dbc", []byte(sim.DBC()), nil))
	for _, m := range db.Messages {
		m.Name += markup
		for i := range m.Senders {
			m.Senders[i] += "<img>"
		}
		for i := range m.Signals {
			m.Signals[i].Name += markup
			m.Signals[i].Unit += markup
		}
	}
	return database.Of(db)
}

var learned = sync.OnceValue(func() *model.Model {
	return must(model.Learn(context.Background(), must(eval.Record(demo.Learning())), model.Options{Database: hostileDBC()}))
})

var attacked = sync.OnceValue(func() []can.Frame { return must(demo.Attacked(demo.Clean())).Frames() })

func logOf(frames []can.Frame) *canlog.Reader {
	var text []byte
	for _, f := range frames {
		f.Bus = "<img/src=x>"
		text = candump.Append(text, &f)
	}
	return must(canlog.NewReader(bytes.NewReader(text), "drive", canlog.Options{}))
}

// detect reports on some logs. One without frames stands for a log that cannot be read.
func detect(logs ...[]can.Frame) *report.Detection {
	content := report.NewDetection("model"+markup, len(logs))
	for i, frames := range logs {
		run := batch.Detection{Model: learned()}
		log := content.Attach(i, "log"+strings.Repeat("I", i+1)+markup, &run)
		if frames == nil {
			log.Finish(batch.Result{}, "", errors.New("unreadable"+markup))
			continue
		}
		result, err := run.Reader(context.Background(), logOf(frames))
		log.Finish(result, "the result", err)
	}
	return content
}

// pestered reports on a drive in which every frame of one message is an incident,
// and then one frame of another. No merger would allow that, so they are made up.
func pestered(incidents int) *report.Detection {
	content, run := report.NewDetection("model", 1), batch.Detection{Model: learned()}
	log, monitor, count := content.Attach(0, "log", &run), engine.New(learned(), engine.Options{}), 0
	for f := range sim.Frames(3, time.Hour) {
		run.Tap(f, monitor)
		_ = monitor.Observe(f)
		if f.Time-sim.Start < int64(5*time.Second) || f.ID != map[bool]can.ID{true: 0xD0, false: 0x320}[count < incidents-1] {
			continue
		}
		count++
		at := incident.Time(f.Time)
		run.Engine.Emit(incident.Incident{
			State: incident.Closed, Number: count, Severity: detector.Alert, Kind: detector.Injection, Bus: f.Bus, IDs: []can.ID{f.ID},
			Start: at, Raised: at, End: at, Summary: "1 extra frame, 0.3 ms from its neighbour in a message sent every 10.0 ms",
		})
		if count == incidents {
			break
		}
	}
	log.Finish(batch.Result{Totals: engine.Totals{Alerts: count}}, "the result", nil)
	return content
}
