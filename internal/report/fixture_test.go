package report_test

import (
	"bytes"
	"context"
	"errors"
	"strings"
	"sync"

	"github.com/canwarden/canwarden/can"
	"github.com/canwarden/canwarden/canlog"
	"github.com/canwarden/canwarden/internal/lab/demo"
	"github.com/canwarden/canwarden/internal/lab/eval"
	"github.com/canwarden/canwarden/internal/lab/sim"
	"github.com/canwarden/canwarden/internal/pipeline/batch"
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
