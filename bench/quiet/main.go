// Quiet counts the default set's false alarms when each vehicle of the field
// corpus is learned from other captures than usual, and from less. It fails above three.
//
//	go run ./bench/quiet [VEHICLE...]
package main

import (
	"cmp"
	"context"
	"flag"
	"fmt"
	"log"
	"slices"
	"strings"
	"time"

	"github.com/canwarden/canwarden/bench/internal/corpus"
	"github.com/canwarden/canwarden/internal/detector"
	"github.com/canwarden/canwarden/internal/lab/eval"
	"github.com/canwarden/canwarden/internal/lab/tape"
	"github.com/canwarden/canwarden/internal/pipeline/engine"
	"github.com/canwarden/canwarden/internal/pipeline/incident"
	"github.com/canwarden/canwarden/internal/pipeline/model"
	"github.com/canwarden/canwarden/internal/support/parallel"
	"github.com/canwarden/canwarden/internal/support/words"
)

const mostAlerts = 3

// outcome is what one split gave on the captures that it did not learn from.
type outcome struct {
	judged          time.Duration
	alerts, notices int
	lines           []string
}

func main() {
	notices := flag.Bool("notices", false, "list the notices as well as the false alarms")
	flag.Parse()
	log.SetFlags(0)
	if err := run(context.Background(), flag.Args(), *notices); err != nil {
		log.Fatal(err)
	}
}

func run(ctx context.Context, vehicles []string, listNotices bool) error {
	field, err := corpus.Find()
	if err != nil {
		return err
	}
	if len(vehicles) == 0 {
		vehicles = field.Names()
	}
	totals := map[string]*outcome{}
	for _, name := range vehicles {
		vehicle, err := field.Vehicle(ctx, name)
		if err != nil {
			return err
		}
		splits := splitsOf(vehicle)
		outcomes, failures := make([]outcome, len(splits)), make([]error, len(splits))
		if err := parallel.Each(ctx, len(splits), func(i int) { outcomes[i], failures[i] = try(ctx, splits[i], listNotices) }); err != nil {
			return err
		}
		for i, o := range outcomes {
			if failures[i] != nil {
				return failures[i]
			}
			for _, line := range o.lines {
				fmt.Printf("%s, %s: %s\n", name, splits[i].title(), line)
			}
			total := cmp.Or(totals[splits[i].kind], &outcome{})
			total.judged, total.alerts, total.notices = total.judged+o.judged, total.alerts+o.alerts, total.notices+o.notices
			totals[splits[i].kind] = total
		}
	}
	fmt.Printf("\n%-28s %14s %13s %8s\n", "learned from", "minutes judged", "false alarms", "notices")
	alerts := 0
	for _, kind := range kinds {
		if o := totals[kind]; o != nil {
			alerts += o.alerts
			fmt.Printf("%-28s %14.1f %13d %8d\n", kind, o.judged.Minutes(), o.alerts, o.notices)
		}
	}
	if alerts > mostAlerts {
		return fmt.Errorf("%d false alarms, where %d are allowed", alerts, mostAlerts)
	}
	return nil
}

func try(ctx context.Context, s split, listNotices bool) (o outcome, err error) {
	set, err := eval.Record(s.learn...)
	if err != nil {
		return o, err
	}
	m, err := model.Learn(ctx, set, model.Options{})
	if err != nil {
		return o, err
	}
	for _, capture := range s.judge {
		monitor := engine.New(m, engine.Options{Source: capture.Name, Emit: func(in incident.Incident) {
			o.count(in, capture, listNotices)
		}})
		for _, f := range capture.All() {
			if err := monitor.Observe(f); err != nil {
				return o, err
			}
		}
		if err := monitor.Close(); err != nil {
			return o, err
		}
		o.judged += time.Duration(capture.End() - capture.Start())
	}
	return o, nil
}

func (o *outcome) count(in incident.Incident, capture *tape.Tape, listNotices bool) {
	if in.State != incident.Closed {
		return
	}
	if in.Severity == detector.Alert {
		o.alerts++
	} else if o.notices++; !listNotices {
		return
	}
	var checks []string
	for _, e := range in.Evidence {
		checks = append(checks, e.Check)
	}
	o.lines = append(o.lines, fmt.Sprintf("%s %s %s %v (%s) %s", in.Severity, capture.Name,
		words.Offset(int64(in.Raised)-capture.Start()), in.IDs[:min(3, len(in.IDs))], strings.Join(slices.Compact(checks), ", "), in.Summary))
}
