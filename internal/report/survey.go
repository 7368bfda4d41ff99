package report

import (
	"context"
	"fmt"
	"slices"
	"sort"

	"github.com/canwarden/canwarden/can"
	"github.com/canwarden/canwarden/internal/report/series"
	"github.com/canwarden/canwarden/internal/source/logstats"
	"github.com/canwarden/canwarden/internal/support/words"
	"github.com/canwarden/canwarden/internal/vehicle/catalog"
	"github.com/canwarden/canwarden/internal/vehicle/database"
	"github.com/canwarden/canwarden/internal/vehicle/signal"
	"github.com/canwarden/canwarden/internal/vehicle/trainset"
)

const (
	// All signals of a report share signalPoints, which take about 2 MB.
	signalPoints     = 150_000
	mostSignalPoints = 2000
	activityParts    = 120
)

// Survey gathers one log for an [Inspection]. Signals can only be discovered in
// the whole of a log, so it holds the frames as learning does, within the same limits.
type Survey struct {
	report  *Inspection
	builder *trainset.Builder
	// full is why the builder took no more frames.
	full   error
	clock  series.Clock
	lanes  []string
	load   loadMeter
	frames framePacker
}

// Survey starts on a log. bitrate may be 0.
func (r *Inspection) Survey(bitrate int) *Survey {
	s := &Survey{report: r, builder: trainset.NewBuilder(), load: newLoadMeter(bitrate, r.files), frames: newFramePacker(r.files)}
	s.builder.Begin("the log")
	return s
}

// Add takes the next frame.
func (s *Survey) Add(f *can.Frame) {
	lane := slices.Index(s.lanes, f.Bus)
	if !trainset.ValidTime(f.Time) || lane < 0 && len(s.lanes) == trainset.MaxBuses {
		return
	}
	if lane < 0 {
		lane, s.lanes = len(s.lanes), append(s.lanes, f.Bus)
	}
	t := s.clock.Place(f.Time, lane)
	s.load.add(f, lane, t)
	s.frames.add(f, t-s.load.origin)
	if s.full == nil {
		placed := *f
		placed.Time = t
		s.full = s.builder.Add(&placed)
	}
}

// Finish discovers the signals, and adds the log to the report. db may be nil.
func (s *Survey) Finish(ctx context.Context, name string, log *logstats.Log, db *database.Set) error {
	subject := subject{Name: name, Timeline: s.load.timeline(&s.clock, s.lanes), Facts: log.Format + ", " + words.Count(log.Frames, "frame")}
	messages := 0
	for _, bus := range log.Buses {
		messages += len(bus.Messages)
	}
	subject.Headline = words.Count(messages, "message") + " on " + words.Count(len(log.Buses), "bus")
	if log.Timed && subject.Timeline != nil {
		subject.Headline += ", over " + words.Duration(int64(subject.Timeline.Length))
	}
	if log.Labelled {
		subject.Facts += fmt.Sprintf(", %s of them labelled as attacks", words.Int(log.AttackFrames))
	}
	for _, oddity := range log.Oddities {
		subject.Cautions = append(subject.Cautions, oddity.Text)
	}
	if s.full != nil {
		subject.Cautions = append(subject.Cautions, fmt.Sprintf("Messages and signals are those of the first %s: %v", words.Count(s.builder.Frames(), "frame"), s.full))
	}
	if set := s.builder.Set(); len(set.Messages) > 0 {
		cat, drives, err := catalog.Build(ctx, set, catalog.Options{Database: db})
		if err != nil {
			return err
		}
		subject.Messages, subject.Senders = s.plot(cat, drives), sendersOf(cat)
	}
	subject.Frames = s.frames.pack(s.load.origin)
	s.report.subjects = append(s.report.subjects, subject)
	return nil
}

func (s *Survey) plot(cat *catalog.Catalog, drives []*trainset.Drive) []message {
	moves := func(signal *catalog.Signal) bool { return signal.HoldsValue() && signal.Max > signal.Min }
	// A rare message needs few points, and leaves its share to the others. A fuzzer brings thousands.
	points := sort.Search(mostSignalPoints, func(each int) bool {
		all := 0
		for i := range cat.Signals {
			if moves(&cat.Signals[i]) {
				all += min(each, cat.Messages[cat.Signals[i].Message].Frames)
			}
		}
		return all > signalPoints/s.report.files
	})
	messages := messagesOf(cat)
	for i := range messages {
		tracks := trainset.Tracks(drives, i)
		messages[i].Activity = s.activity(tracks)
		for at, index := range cat.Messages[i].Signals {
			if cat.Signals[index].Kind != signal.KindConstant {
				messages[i].Fields[at].Coding = codingOf(&cat.Signals[index].Signal)
			}
			if moves(&cat.Signals[index]) {
				messages[i].Fields[at].Points = s.values(&cat.Signals[index].Signal, tracks, points)
			}
		}
	}
	return messages
}

func (s *Survey) values(of *signal.Signal, tracks []*trainset.Track, points int) series.Points {
	reader, values := signal.NewReader(of), series.New(points)
	for _, track := range tracks {
		for i, t := range track.Times {
			if raw, ok := reader.Read(track.Payload(i)); ok {
				values.Add(t, of.Physical(raw))
			}
		}
	}
	return values.Points(s.load.origin)
}

// activity has 0 for a part without frames, and up to 9 for the message's busiest.
func (s *Survey) activity(tracks []*trainset.Track) string {
	var counts [activityParts]int
	part := (s.clock.Now()-s.load.origin)/activityParts + 1
	for _, track := range tracks {
		for _, t := range track.Times {
			counts[min(max(t-s.load.origin, 0)/part, activityParts-1)]++
		}
	}
	most, digits := max(1, slices.Max(counts[:])), make([]byte, activityParts)
	for i, count := range counts {
		digits[i] = '0' + byte((9*count+most-1)/most)
	}
	return string(digits)
}
