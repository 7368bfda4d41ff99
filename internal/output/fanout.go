package output

import (
	"errors"
	"fmt"
	"io"
	"slices"
	"sync"
	"time"

	"github.com/canwarden/canwarden/internal/detector"
	"github.com/canwarden/canwarden/internal/pipeline/incident"
	"github.com/canwarden/canwarden/internal/support/words"
)

const (
	// mostWaiting records are some hundred attacks, in a few megabytes.
	mostWaiting = 1024
	// A failed delivery is tried again after a pause that doubles.
	firstPause, longestPause = 250 * time.Millisecond, 30 * time.Second
)

// ErrRefused is in the error of a [Writer] for which trying the record again is no use.
var ErrRefused = errors.New("refused")

// Fanout hands each incident to several writers without waiting for any. Each
// has a queue, and gets its records in order, again and again until it takes them.
type Fanout struct {
	warn    func(string)
	closing chan struct{}
	workers sync.WaitGroup

	mutex  sync.Mutex
	queues []*queue
}

// Status is the account of one writer. Every record is in exactly one of its counts.
type Status struct {
	Name      string
	Delivered int64
	Dropped   int64
	Waiting   int
	// Problem is the error of the latest attempt, or empty.
	Problem string
}

type queue struct {
	Status
	writer Writer
	// updates is set if the writer also wants an open incident as it grows.
	updates bool
	wake    chan struct{}
	// records[0] may be on its way.
	records     []incident.Incident
	overflowing bool
}

// NewFanout returns a fanout without writers. Any goroutine may call warn, which must not block.
func NewFanout(warn func(text string)) *Fanout {
	return &Fanout{warn: warn, closing: make(chan struct{})}
}

// Add gives w all later incidents, from one goroutine. If w is an [io.Closer],
// it is closed with the fanout.
func (f *Fanout) Add(name string, w Writer) { f.add(name, w, false) }

// AddWithUpdates is [Fanout.Add] for a writer that also wants the updates of open incidents.
func (f *Fanout) AddWithUpdates(name string, w Writer) { f.add(name, w, true) }

func (f *Fanout) add(name string, w Writer, updates bool) {
	f.mutex.Lock()
	defer f.mutex.Unlock()
	q := &queue{Status: Status{Name: name}, writer: w, updates: updates, wake: make(chan struct{}, 1)}
	for n := 2; slices.ContainsFunc(f.queues, func(other *queue) bool { return other.Name == q.Name }); n++ {
		q.Name = fmt.Sprintf("%s (%d)", name, n)
	}
	f.queues = append(f.queues, q)
	f.workers.Go(func() {
		f.deliver(q)
		if closer, ok := w.(io.Closer); ok {
			_ = closer.Close()
		}
	})
}

// Write queues the incident for every writer. It never blocks and never fails.
func (f *Fanout) Write(in incident.Incident) error {
	f.mutex.Lock()
	defer f.mutex.Unlock()
	for _, q := range f.queues {
		if in.Update > 0 && !q.updates {
			continue
		}
		q.records = append(q.records, in)
		if len(q.records) > mostWaiting {
			f.shed(q)
		}
		select {
		case q.wake <- struct{}{}:
		default:
		}
	}
	return nil
}

// shed drops the oldest notice or update, or else the newest alert. So an attacker cannot
// push the first alerts out of the queue with later noise.
func (f *Fanout) shed(q *queue) {
	at := 1 + slices.IndexFunc(q.records[1:], func(in incident.Incident) bool { return in.Severity != detector.Alert || in.Update > 0 })
	if at == 0 {
		at = len(q.records) - 1
	}
	q.records = slices.Delete(q.records, at, at+1)
	q.Dropped++
	if !q.overflowing {
		q.overflowing = true
		f.warn(fmt.Sprintf("%s is %s behind; dropping further ones, notices first", q.Name, words.Count(mostWaiting, "record")))
	}
}

func (f *Fanout) deliver(q *queue) {
	for pause, closing := firstPause, false; ; {
		in, waiting := f.first(q)
		var retry <-chan time.Time
		wake := q.wake
		if waiting {
			if f.settle(q, q.writer.Write(in)) {
				pause = firstPause
				continue
			}
			retry, wake, pause = time.After(pause), nil, min(2*pause, longestPause)
		}
		if closing {
			return
		}
		select {
		case <-wake:
		case <-retry:
		case <-f.closing:
			closing = true
		}
	}
}

func (f *Fanout) first(q *queue) (incident.Incident, bool) {
	f.mutex.Lock()
	defer f.mutex.Unlock()
	if len(q.records) == 0 {
		q.overflowing = false
		return incident.Incident{}, false
	}
	return q.records[0], true
}

// settle books an attempt on the first record, and reports whether it is done with.
func (f *Fanout) settle(q *queue, err error) bool {
	f.mutex.Lock()
	defer f.mutex.Unlock()
	refused := errors.Is(err, ErrRefused)
	switch {
	case err == nil && q.Problem != "":
		f.warn(q.Name + " works again")
	case refused && q.Problem == "":
		f.warn(fmt.Sprintf("%s: %v; dropping what it refuses", q.Name, err))
	case err != nil && q.Problem == "":
		f.warn(fmt.Sprintf("%s: %v; keeping its records and trying again", q.Name, err))
	}
	switch {
	case err == nil:
		q.Delivered, q.Problem = q.Delivered+1, ""
	case refused:
		q.Dropped, q.Problem = q.Dropped+1, err.Error()
	default:
		q.Problem = err.Error()
		return false
	}
	q.records = slices.Delete(q.records, 0, 1)
	return true
}

// Statuses returns each writer's account, in the order of adding.
func (f *Fanout) Statuses() []Status {
	f.mutex.Lock()
	defer f.mutex.Unlock()
	statuses := make([]Status, len(f.queues))
	for i, q := range f.queues {
		statuses[i] = q.Status
		statuses[i].Waiting = len(q.records)
	}
	return statuses
}

// Close delivers what it can within patience. Its error counts what never arrived.
func (f *Fanout) Close(patience time.Duration) error {
	close(f.closing)
	done := make(chan struct{})
	go func() {
		f.workers.Wait()
		close(done)
	}()
	select {
	case <-done:
	case <-time.After(patience):
	}
	var err error
	for _, s := range f.Statuses() {
		missed := s.Dropped + int64(s.Waiting)
		if missed == 0 {
			continue
		}
		text := fmt.Sprintf("%s missed %s of %s", s.Name, words.Int(missed), words.Count(missed+s.Delivered, "record"))
		if s.Problem != "" {
			text += ": " + s.Problem
		}
		err = errors.Join(err, errors.New(text))
	}
	return err
}
