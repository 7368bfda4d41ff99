package tape

import (
	"cmp"
	"context"
	"fmt"
	"time"

	"github.com/canwarden/canwarden/can"
	"github.com/canwarden/canwarden/canlog"
	"github.com/canwarden/canwarden/internal/format/syncan"
	"github.com/canwarden/canwarden/internal/incident"
	"github.com/canwarden/canwarden/internal/recording"
)

// Load reads a log with its truth. That comes from the first of these that
// exists: the log's file of attacks, a data set's metadata, the frames' labels.
func Load(ctx context.Context, path string, opts canlog.Options) (*Tape, error) {
	opts.RequireTime = true
	log, err := canlog.Open(path, opts)
	if err != nil {
		return nil, err
	}
	defer log.Close()
	t, runs := &Tape{Name: path}, labelRuns{}
	if path == "-" {
		t.Name = "standard input"
	}
	for log.Next() {
		f, forged := log.Frame(), log.Label() == canlog.Attack
		if !recording.ValidTime(f.Time) {
			return nil, fmt.Errorf("%s: frame %d has a time that is centuries away; check the log's unit of time", t.Name, t.Len()+1)
		}
		if err := t.Append(f, forged); err != nil {
			return nil, err
		}
		if forged {
			runs.add(f, log.AttackName())
		}
		if t.Len()%4096 == 0 && ctx.Err() != nil {
			return nil, ctx.Err()
		}
	}
	if err := log.Err(); err != nil {
		return nil, err
	}
	t.Synthetic = log.Format() == syncan.Format.Name
	if found, err := t.readTruth(path); err != nil || found {
		return t, err
	}
	for _, interval := range log.Intervals() {
		t.addInterval(interval)
	}
	if len(t.Attacks) == 0 {
		t.AddAttacks(runs.attacks()...)
	}
	return t, nil
}

func (t *Tape) addInterval(interval canlog.Interval) {
	a := Attack{Kind: cmp.Or(interval.Name, unnamed), Start: incident.Time(interval.Start), End: incident.Time(interval.End)}
	if len(interval.IDs) == 1 {
		a.ID = &interval.IDs[0]
	}
	for _, e := range t.entries {
		if e.forged && a.Spans(e.time) {
			a.Frames++
		}
	}
	t.AddAttacks(a)
}

const (
	unnamed = "labelled"
	// Labelled frames further apart than this are two attacks, as they would be two incidents.
	attackGap = incident.Time(2 * time.Second)
)

// labelRuns finds attacks in frames that are labelled one by one.
type labelRuns struct {
	all  []*run
	open map[[2]string]*run // by bus and name
}

type run struct {
	Attack
	// leader and lead are a majority vote in constant memory.
	leader can.ID
	lead   int
}

func (l *labelRuns) add(f *can.Frame, name string) {
	now, key := incident.Time(f.Time), [2]string{f.Bus, name}
	r := l.open[key]
	if r == nil || now > r.End+attackGap || now < r.End-attackGap {
		if r = (&run{Attack: Attack{Kind: cmp.Or(name, unnamed), Bus: f.Bus, Start: now, End: now}}); l.open == nil {
			l.open = map[[2]string]*run{}
		}
		l.all, l.open[key] = append(l.all, r), r
	}
	r.Start, r.End = min(r.Start, now), max(r.End, now)
	r.Frames++
	switch {
	case r.lead == 0:
		r.leader, r.lead = f.ID, 1
	case r.leader == f.ID:
		r.lead++
	default:
		r.lead--
	}
}

func (l *labelRuns) attacks() (attacks []Attack) {
	for _, r := range l.all {
		// The attack has a target if about nine in ten of its frames share an ID.
		if 5*r.lead >= 4*r.Frames {
			r.ID = &r.leader
		}
		attacks = append(attacks, r.Attack)
	}
	return attacks
}
