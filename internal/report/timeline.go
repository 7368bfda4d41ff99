package report

import (
	"github.com/canwarden/canwarden/can"
	"github.com/canwarden/canwarden/internal/pipeline/incident"
	"github.com/canwarden/canwarden/internal/report/evidence"
	"github.com/canwarden/canwarden/internal/report/series"
	"github.com/canwarden/canwarden/internal/source/logstats"
)

// The timelines of a report share timelinePoints. One bus needs no more than a point or two for each pixel.
const (
	timelinePoints = 24_000
	mostLoadPoints = 4000
	// mostLoadBuses is more than a vehicle has, and as many as fit on a screen.
	mostLoadBuses = 8
)

// timeline is the load of each bus over a whole log. Times count from its first frame.
type timeline struct {
	Length incident.Time `json:"length"`
	Jumps  []jump        `json:"jumps,omitempty"`
	Buses  []busLoad     `json:"buses"`
}

// jump tells that from At on, the timeline is ahead of the log's clock by Skew.
type jump struct {
	At   incident.Time `json:"at"`
	Skew incident.Time `json:"skew"`
}

type busLoad struct {
	Name   string        `json:"name"`
	Unit   string        `json:"unit"`
	Points series.Points `json:"points"`
}

// loadMeter measures load in percent if it has a bit rate, and otherwise in frames a second.
type loadMeter struct {
	bitrate, points int
	origin          int64
	lanes           []*series.Rate
}

// newLoadMeter returns a meter for a report that is to have about this many lines of load.
func newLoadMeter(bitrate, lines int) loadMeter {
	return loadMeter{bitrate: bitrate, points: min(mostLoadPoints, timelinePoints/lines)}
}

// add takes a frame with its place on the timeline. Lanes are numbered in the order in which they appear.
func (m *loadMeter) add(f *can.Frame, lane int, t int64) {
	if len(m.lanes) == 0 {
		m.origin = t
	}
	for lane >= len(m.lanes) {
		if lane >= mostLoadBuses {
			return
		}
		m.lanes = append(m.lanes, series.NewRate(m.origin, evidence.Bin, m.points))
	}
	weight := 1.0
	if m.bitrate > 0 {
		weight = 100 * float64(logstats.WireBits(f)) / float64(m.bitrate)
	}
	m.lanes[lane].Add(t, weight)
}

// timeline returns nil for a log too short to fill one bin.
func (m *loadMeter) timeline(clock *series.Clock, names []string) *timeline {
	if len(m.lanes) == 0 || clock.Now()-m.origin < evidence.Bin {
		return nil
	}
	line, unit := &timeline{Length: incident.Time(clock.Now() - m.origin)}, "frames/s"
	if m.bitrate > 0 {
		unit = "%"
	}
	for _, span := range clock.Spans {
		if span.Skew != 0 {
			line.Jumps = append(line.Jumps, jump{incident.Time(span.First + span.Skew - m.origin), incident.Time(span.Skew)})
		}
	}
	for lane, rate := range m.lanes {
		rate.Advance(clock.Now())
		line.Buses = append(line.Buses, busLoad{names[lane], unit, rate.Points(m.origin)})
	}
	return line
}
