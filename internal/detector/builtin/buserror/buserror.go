// Package buserror notices attacks on the wire itself.
//
// An attacker who destroys an ECU's frames drives its error counter up until it
// leaves the bus (Cho and Shin, 2016). That takes 32 errors, the first 16 of
// them back to back. So a burst of error frames, or a controller that turns
// error-passive, is a notice, as bad wiring does the same. It is an alert once a
// message that ran until the burst stays away while most others go on.
//
// An attacker who holds the bus dominant stops all messages at once. A pause of
// that kind is a notice, as a logger's hiccup looks the same, and with error
// frames an alert. A bus that thins out, or stays silent, has gone to sleep.
//
// It cannot see errors that the adapter or the log leaves out.
package buserror

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"slices"

	"github.com/canwarden/canwarden/internal/detector"
	"github.com/canwarden/canwarden/internal/support/jsonlimit"
	"github.com/canwarden/canwarden/internal/support/words"
	"github.com/canwarden/canwarden/internal/vehicle/catalog"
	"github.com/canwarden/canwarden/internal/vehicle/trainset"
)

// Method is the detector's row in the table.
var Method = &detector.Method{
	Name: "buserror", Summary: "Bursts of error frames, ECUs forced off the bus, and a bus that is held still.",
	Default: true, Version: 1, Learn: learn, Load: load,
}

type model struct {
	Buses []habit `json:"buses"`
}

// habit is the worst that a bus did in learning.
type habit struct {
	// Errors is the most error frames in one second.
	Errors int `json:"errors"`
	// Pause is the longest silence short of a sleep, in nanoseconds.
	Pause int64 `json:"pause"`
}

const (
	// leastBurst leaves a little of the 16 errors to an adapter that misses some.
	leastBurst = 12
	// margin is how far a bus may exceed what it did in a few minutes of learning.
	margin = 3
	// leastPause is beyond the hiccups of loggers and USB.
	leastPause = second
	// mostErrors is more than a bus can carry in a second.
	mostErrors = 1 << 20
)

func (h habit) burst() int { return max(leastBurst, margin*h.Errors) }

func (h habit) longPause() int64 { return max(leastPause, margin*h.Pause) }

func learn(_ context.Context, training *detector.Training) (detector.Model, error) {
	m := &model{Buses: make([]habit, len(training.Catalog.Buses))}
	if previous, ok := training.Previous.(*model); ok {
		copy(m.Buses, previous.Buses)
	}
	for _, drive := range training.Drives {
		for bus, times := range drive.Errors {
			m.Buses[bus].Errors = max(m.Buses[bus].Errors, peak(times))
		}
		last := slices.Repeat([]int64{detector.Never}, len(m.Buses))
		for message, i := range drive.Frames() {
			bus, now := training.Catalog.Messages[message].Bus, drive.Tracks[message].Times[i]
			if pause := now - last[bus]; pause <= trainset.Sleep {
				m.Buses[bus].Pause = max(m.Buses[bus].Pause, pause)
			}
			last[bus] = now
		}
	}
	for bus, h := range m.Buses {
		if h.Errors >= leastBurst {
			training.Warn(fmt.Sprintf("%s had up to %s error frames a second while learning, which can hide an attack on the wire; check its wiring and termination",
				training.Catalog.Buses[bus].Name, words.Int(h.Errors)))
		}
	}
	return m, nil
}

// peak returns the most times within one second.
func peak(times []int64) (most int) {
	first := 0
	for last, t := range times {
		for t-times[first] >= second {
			first++
		}
		most = max(most, last-first+1)
	}
	return min(most, mostErrors)
}

func (m *model) Save() ([]byte, error) { return json.Marshal(m) }

func load(data []byte, _ int, cat *catalog.Catalog) (detector.Model, error) {
	var m model
	if err := jsonlimit.Unmarshal(data, &m, jsonlimit.Lists{"buses": trainset.MaxBuses}); err != nil {
		return nil, err
	}
	if len(m.Buses) > len(cat.Buses) || slices.ContainsFunc(m.Buses, func(h habit) bool {
		return h.Errors < 0 || h.Errors > mostErrors || h.Pause < 0 || h.Pause > trainset.Sleep
	}) {
		return nil, errors.New("its figures do not fit the buses")
	}
	return &m, nil
}

func (m *model) Coverage() []detector.Cover {
	var bursts []string
	for _, h := range m.Buses {
		if text := words.Int(h.burst()); !slices.Contains(bursts, text) {
			bursts = append(bursts, text)
		}
	}
	return []detector.Cover{{
		Message: catalog.None, Signal: catalog.None, Guarded: len(bursts) > 0,
		Detail: "bursts of " + words.List(bursts, len(bursts)) + " error frames, if the adapter reports them, and pauses of a whole bus",
	}}
}
