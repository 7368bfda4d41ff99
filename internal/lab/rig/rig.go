// Package rig sets tests up: it learns frames, and runs a model on frames.
package rig

import (
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/canwarden/canwarden/can"
	"github.com/canwarden/canwarden/internal/detector"
	"github.com/canwarden/canwarden/internal/pipeline/engine"
	"github.com/canwarden/canwarden/internal/pipeline/incident"
	"github.com/canwarden/canwarden/internal/pipeline/model"
	"github.com/canwarden/canwarden/internal/vehicle/trainset"
)

// Record gathers drives for learning.
func Record(t testing.TB, drives ...[]can.Frame) *trainset.Set {
	t.Helper()
	builder := trainset.NewBuilder()
	for _, drive := range drives {
		builder.Begin("drive")
		for i := range drive {
			if err := builder.Add(&drive[i]); err != nil {
				t.Fatal(err)
			}
		}
	}
	return builder.Set()
}

// Learn makes a model of drives.
func Learn(t testing.TB, opts model.Options, drives ...[]can.Frame) *model.Model {
	t.Helper()
	m, err := model.Learn(t.Context(), Record(t, drives...), opts)
	if err != nil {
		t.Fatal(err)
	}
	return m
}

// Run returns the closed incidents that a model finds in frames.
func Run(t testing.TB, m *model.Model, opts engine.Options, frames []can.Frame) (closed []incident.Incident) {
	t.Helper()
	opts.Emit = func(in incident.Incident) {
		if in.State == incident.Closed {
			closed = append(closed, in)
		}
	}
	monitor := engine.New(m, opts)
	for i := range frames {
		if err := monitor.Observe(&frames[i]); err != nil {
			t.Fatal(err)
		}
	}
	if err := monitor.Close(); err != nil {
		t.Fatal(err)
	}
	return closed
}

// Alerts returns the alerts that a model finds in frames.
func Alerts(t testing.TB, m *model.Model, frames []can.Frame) (alerts []incident.Incident) {
	t.Helper()
	for _, in := range Run(t, m, engine.Options{}, frames) {
		if in.Severity == detector.Alert {
			alerts = append(alerts, in)
		}
	}
	return alerts
}

// Case is some traffic, and the incidents that it must give.
type Case struct {
	Name    string
	Traffic Traffic
	// Want has an entry for each incident, as "alert injection 0D4". An entry
	// may leave out the first suspect.
	Want []string
}

// Expect runs each case on a model.
func Expect(t *testing.T, m *model.Model, cases ...Case) {
	t.Helper()
	for _, c := range cases {
		t.Run(c.Name, func(t *testing.T) {
			var got, told []string
			for _, in := range Run(t, m, engine.Options{}, c.Traffic) {
				entry := fmt.Sprint(in.Severity, " ", in.Kind)
				if len(in.IDs) > 0 && (len(got) >= len(c.Want) || entry != c.Want[len(got)]) {
					entry += " " + in.IDs[0].String()
				}
				got, told = append(got, entry), append(told, in.Summary)
			}
			if !slices.Equal(got, c.Want) {
				t.Errorf("got %q, want %q\n%s", got, c.Want, strings.Join(told, "\n"))
			}
		})
	}
}
