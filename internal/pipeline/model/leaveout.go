package model

import (
	"cmp"
	"context"
	"fmt"
	"slices"

	"github.com/canwarden/canwarden/can"
	"github.com/canwarden/canwarden/internal/detector"
	"github.com/canwarden/canwarden/internal/detector/builtin/structure"
	"github.com/canwarden/canwarden/internal/detector/feed"
	"github.com/canwarden/canwarden/internal/pipeline/incident"
	"github.com/canwarden/canwarden/internal/support/words"
	"github.com/canwarden/canwarden/internal/vehicle/catalog"
	"github.com/canwarden/canwarden/internal/vehicle/trainset"
)

const (
	// What is left out reaches this far on either side: an attack begins before
	// it is noticed, and ECUs react to it.
	leadIn, aftermath = second, 2 * second
	// Only so many stretches are told of one by one.
	maxTold = 10
)

// leaveOutAttacks returns the set without the stretches that would teach the
// old model an attack, or nil if there are none. drives are the set's, numbered as in cat.
func leaveOutAttacks(ctx context.Context, set *trainset.Set, cat *catalog.Catalog, drives []*trainset.Drive, opts *Options) (*trainset.Set, error) {
	kept := &trainset.Set{Buses: set.Buses, Messages: set.Messages}
	found, told := false, 0
	tell := func(drive *trainset.Drive, s suspicion, format string) {
		told++
		if told <= maxTold {
			opts.Warn(fmt.Sprintf(format, drive.Source, words.Offset(s.from-drive.Origin), words.Offset(s.to-drive.Origin), s.what))
		}
	}
	for i, drive := range drives {
		alerts, err := alertsOf(ctx, opts.From, cat, drive)
		if err != nil {
			return nil, err
		}
		attacks := findAttacks(cat, drive)
		for _, in := range alerts {
			s := suspicion{int64(in.Start), int64(in.End), describeAlert(in)}
			if isAttack(in) {
				attacks = append(attacks, s)
			} else if !slices.ContainsFunc(attacks, s.overlaps) {
				tell(drive, s, "%s: %s to %s is an alert of the old model (%s), and is now learned as harmless; if it is not, leave it out with --start or --end")
			}
		}
		attacks = joined(attacks)
		for _, s := range attacks {
			tell(drive, s, "%s: %s to %s looks like an attack, so it is left out: %s. If it is harmless, learn it with --trust")
		}
		found = found || len(attacks) > 0
		kept.Drives = append(kept.Drives, around(set.Drives[i], attacks)...)
	}
	if told > maxTold {
		opts.Warn(fmt.Sprintf("%s more were left out or learned in the same way", words.Count(told-maxTold, "stretch")))
	}
	if !found {
		return nil, nil
	}
	return withoutAbsentIDs(kept), nil
}

// alertsOf runs the old model's default set and rules on a drive.
func alertsOf(ctx context.Context, old *Model, cat *catalog.Catalog, drive *trainset.Drive) (alerts []incident.Incident, err error) {
	merger := incident.NewMerger(cat, func(in incident.Incident, _ int) {
		if in.State == incident.Closed && in.Severity == detector.Alert {
			alerts = append(alerts, in)
		}
	})
	replay := feed.New(cat)
	replay.OnTick = merger.Advance
	for _, member := range old.Members {
		if member.Method.Default {
			scene := replay.Scene()
			scene.Report = func(f *detector.Finding) { merger.Add(member.Method.Name, f, replay.Now()) }
			replay.Add(member.Model.Start(scene))
		}
	}
	err = replay.ReplayAll(ctx, []*trainset.Drive{drive})
	merger.Flush()
	return alerts, err
}

// isAttack tells an attack from the false alarms that widening is there to
// cure. Those are a few odd frames, or a single detector's objection to a value.
func isAttack(in incident.Incident) bool {
	switch in.Kind {
	case detector.Flood, detector.Fuzzing, detector.Rule:
		return true
	}
	// With little learning, a counter or a checksum may have been inferred wrongly.
	malformed := in.Kind == detector.Masquerade && in.Evidence[0].Detector == structure.Method.Name && !in.Thin
	if (in.Kind == detector.Injection || malformed) && in.Frames >= minSurplus {
		return true
	}
	return slices.ContainsFunc(in.Evidence, func(e incident.Evidence) bool { return e.Detector != in.Evidence[0].Detector })
}

func describeAlert(in incident.Incident) string {
	if len(in.IDs) == 0 {
		return in.Summary
	}
	return fmt.Sprintf("%s on %s, %s", in.Kind, in.IDs[0], in.Summary)
}

func (s suspicion) overlaps(other suspicion) bool {
	return s.from-leadIn <= other.to+aftermath && other.from-leadIn <= s.to+aftermath
}

// joined puts stretches in order, and makes one of those that overlap.
func joined(stretches []suspicion) (all []suspicion) {
	slices.SortStableFunc(stretches, func(a, b suspicion) int { return cmp.Compare(a.from, b.from) })
	for _, s := range stretches {
		if last := len(all) - 1; last >= 0 && all[last].overlaps(s) {
			all[last].to = max(all[last].to, s.to)
		} else {
			all = append(all, s)
		}
	}
	return all
}

// around returns the parts of a drive before, between and after some stretches.
func around(drive *trainset.Drive, stretches []suspicion) (parts []*trainset.Drive) {
	if len(stretches) == 0 {
		return []*trainset.Drive{drive}
	}
	from := drive.Start
	for _, s := range stretches {
		parts = append(parts, part(drive, from, s.from-leadIn))
		from = s.to + aftermath
	}
	parts = append(parts, part(drive, from, drive.End+1))
	return slices.DeleteFunc(parts, func(d *trainset.Drive) bool { return len(d.Order) == 0 })
}

// part returns the frames of a drive from one time until another. It has no
// remote frames, since their times are not kept.
func part(d *trainset.Drive, from, until int64) *trainset.Drive {
	until = max(from, until)
	bounds := func(times []int64) (first, end int) {
		first, _ = slices.BinarySearch(times, from)
		end, _ = slices.BinarySearch(times, until)
		return first, end
	}
	p := &trainset.Drive{Source: d.Source, Origin: d.Origin, Start: from, End: until - 1, Remotes: make([]int, len(d.Remotes))}
	for i := range d.Tracks {
		p.Tracks = append(p.Tracks, *d.Tracks[i].Slice(bounds(d.Tracks[i].Times)))
	}
	for _, times := range d.Errors {
		first, end := bounds(times)
		p.Errors = append(p.Errors, times[first:end:end])
	}
	for message, i := range d.Frames() {
		if t := d.Tracks[message].Times[i]; from <= t && t < until {
			p.Order = append(p.Order, uint16(message))
		}
	}
	return p
}

// withoutAbsentIDs forgets the IDs that only an attack had.
func withoutAbsentIDs(set *trainset.Set) *trainset.Set {
	var ids []can.ID
	for message, key := range set.Messages {
		if slices.ContainsFunc(set.Drives, func(d *trainset.Drive) bool { return d.Tracks[message].Len() > 0 || d.Remotes[message] > 0 }) {
			ids = append(ids, key.ID)
		}
	}
	return set.Only(ids)
}
