package tape

import (
	"cmp"
	"context"
	"fmt"
	"time"

	"github.com/canwarden/canwarden/can"
	"github.com/canwarden/canwarden/canlog"
	"github.com/canwarden/canwarden/internal/pipeline/attackfile"
	"github.com/canwarden/canwarden/internal/pipeline/incident"
	"github.com/canwarden/canwarden/internal/source/format/syncan"
	"github.com/canwarden/canwarden/internal/support/words"
	"github.com/canwarden/canwarden/internal/vehicle/trainset"
)

// Load reads a log with its truth. That comes from the first of these that
// exists: the log's file of attacks, a data set's metadata, the frames' labels.
func Load(ctx context.Context, path string, opts canlog.Options) (*Tape, error) {
	return (&Loader{}).Load(ctx, path, opts)
}

// Loader loads logs that are held at once, within one limit for all. The zero value is empty.
type Loader struct {
	frames int
	// most stands in for maxFrames in tests.
	most int
}

// Full reports whether the limit has been passed, so that no other log can be loaded.
func (s *Loader) Full() bool { return s.frames > s.limit() }

func (s *Loader) limit() int { return cmp.Or(s.most, maxFrames) }

// Load is [Load].
func (s *Loader) Load(ctx context.Context, path string, opts canlog.Options) (*Tape, error) {
	opts.RequireTime = true
	log, err := canlog.Open(path, opts)
	if err != nil {
		return nil, err
	}
	defer log.Close()
	file, err := attackfile.Read(path)
	if err != nil {
		return nil, err
	}
	t := &Tape{Name: path}
	if path == "-" {
		t.Name = "standard input"
	}
	runs, err := s.read(ctx, log, t)
	if err != nil {
		return nil, err
	}
	t.Synthetic = log.Format() == syncan.Format.Name
	t.Labelled = t.Labelled || file != nil
	switch {
	case file != nil:
		if t.Attacks, err = file.Match(t.summary()); err != nil {
			return nil, err
		}
		for _, i := range file.Forged {
			t.entries[i].forged = true
		}
	case len(log.Intervals()) > 0:
		t.addIntervals(log.Intervals())
	default:
		t.AddAttacks(runs.attacks()...)
	}
	if len(t.Attacks) > attackfile.MaxAttacks {
		return nil, fmt.Errorf("%s is labelled with more than %s attacks; take a part with 'canwarden convert --start --end'", t.Name, words.Int(attackfile.MaxAttacks))
	}
	return t, nil
}

func (s *Loader) read(ctx context.Context, log *canlog.Reader, t *Tape) (runs labelRuns, err error) {
	for log.Next() {
		f, forged := log.Frame(), log.Label() == canlog.Attack
		if !trainset.ValidTime(f.Time) {
			return runs, fmt.Errorf("%s: frame %d has a time that is centuries away; check the log's unit of time", t.Name, t.Len()+1)
		}
		t.Labelled = t.Labelled || log.Label() != canlog.Unlabelled
		s.frames++
		if s.Full() {
			return runs, tooLong(t.Name, s.limit())
		}
		if err := t.Append(f, forged); err != nil {
			return runs, err
		}
		if forged && len(runs.all) <= attackfile.MaxAttacks {
			runs.add(f, log.AttackName())
		}
		if t.Len()%4096 == 0 && ctx.Err() != nil {
			return runs, ctx.Err()
		}
	}
	return runs, log.Err()
}

func (t *Tape) addIntervals(intervals []canlog.Interval) {
	for _, interval := range intervals {
		a := Attack{Kind: cmp.Or(interval.Name, attackfile.Unnamed), Start: incident.Time(interval.Start), End: incident.Time(interval.End)}
		if len(interval.IDs) == 1 {
			a.ID = &interval.IDs[0]
		}
		t.Attacks = append(t.Attacks, a)
	}
	attackfile.Sort(t.Attacks)
	timeline := attackfile.NewTimeline(t.Attacks)
	for _, e := range t.entries {
		if !e.forged {
			continue
		}
		for k, past := timeline.Around(e.time, e.time); k < past; k++ {
			if t.Attacks[k].Spans(e.time) {
				t.Attacks[k].Frames++
			}
		}
	}
}

// Labelled frames further apart than this are two attacks, as they would be two incidents.
const attackGap = incident.Time(2 * time.Second)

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
		r = &run{Attack: Attack{Kind: cmp.Or(name, attackfile.Unnamed), Bus: f.Bus, Start: now, End: now}}
		if l.open == nil {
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
