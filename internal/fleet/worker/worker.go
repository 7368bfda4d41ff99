// Package worker scans the logs of a fleet's queue, with the very code of detect.
package worker

import (
	"context"
	"errors"
	"fmt"
	"sync"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/canwarden/canwarden/internal/fleet"
	"github.com/canwarden/canwarden/internal/fleet/store"
	"github.com/canwarden/canwarden/internal/support/words"
)

const (
	// mostAttempts are made at a log. One failure may be the machine's; three are the log's.
	mostAttempts = 3
	// retryDelay gives another worker the chance to take a job that failed here.
	retryDelay = time.Second
	// handBackTime is the time for handing a job back when the worker stops.
	handBackTime = 3 * time.Second
)

// Options set up a worker.
type Options struct {
	Name string
	// Jobs run at once.
	Jobs int
	// Scratch is the folder for the logs being scanned, or empty for the system's.
	Scratch string
	// Any goroutine may call Say and Warn.
	Say, Warn func(text string)
}

type worker struct {
	opts  Options
	store *store.Store
	// alone is held exclusively by a job during which a worker died before. If
	// it is the log that kills, the logs that ran beside it are not set aside too.
	alone  sync.RWMutex
	models modelCache
}

// Run works until ctx ends, and then hands back the jobs that it has.
func Run(ctx context.Context, s *store.Store, opts Options) error {
	probe, err := newScratch(opts.Scratch)
	if err != nil {
		return fmt.Errorf("%w; name a folder for the logs being scanned with --scratch", err)
	}
	probe.close()
	queue, err := s.Jobs(ctx)
	if err != nil {
		return err
	}
	opts.Say(fmt.Sprintf("%s is ready for %s at a time", opts.Name, words.Count(opts.Jobs, "log")))
	w := &worker{opts: opts, store: s}
	group, working := errgroup.WithContext(ctx)
	for range opts.Jobs {
		group.Go(func() error {
			for {
				claim, err := queue.Take(working)
				if err != nil {
					return err
				}
				w.handle(working, claim)
			}
		})
	}
	if err := group.Wait(); ctx.Err() == nil {
		return err
	}
	return nil
}

func (w *worker) handle(ctx context.Context, claim *store.Claim[fleet.Job]) {
	switch err := w.work(ctx, claim.Record); {
	case err == nil, errors.Is(err, store.ErrNoScan):
		claim.Done()
	case ctx.Err() != nil:
		claim.Release(0)
	default:
		w.opts.Warn(fmt.Sprintf("scan %d: %v; it will be tried again", claim.Record.Scan, err))
		claim.Release(retryDelay)
	}
}

// work returns nil once the job has its result.
func (w *worker) work(ctx context.Context, job fleet.Job) error {
	if settled, err := w.store.Settled(ctx, job); settled || err != nil {
		return err
	}
	scan, err := w.store.Scan(ctx, job.Scan)
	if err != nil {
		return err
	}
	attempt, err := w.store.Attempt(ctx, job)
	if err != nil {
		return err
	}
	if attempt.Running && attempt.Count >= mostAttempts {
		result := fleet.Result{Job: job, Worker: attempt.Worker, Attempts: attempt.Count}
		result.Error = fmt.Sprintf("%s: the worker %s died while scanning it; it may lack the memory", job.Log.Name, attempt.Worker)
		return w.settle(ctx, result, nil)
	}
	if attempt.Running {
		w.alone.Lock()
		defer w.alone.Unlock()
	} else {
		w.alone.RLock()
		defer w.alone.RUnlock()
	}
	attempt.Worker, attempt.Count, attempt.Running = w.opts.Name, attempt.Count+1, true
	if err = w.store.PutAttempt(ctx, attempt); err == nil {
		err = w.attempt(ctx, scan, fleet.Result{Job: job, Worker: w.opts.Name, Attempts: attempt.Count})
	}
	if err != nil {
		if attempt.Running = false; notTheLogsFault(ctx, err) {
			attempt.Count--
		}
		last, cancel := context.WithTimeout(context.WithoutCancel(ctx), handBackTime)
		defer cancel()
		_ = w.store.PutAttempt(last, attempt) // if this fails, the attempt counts as a worker that died
	}
	return err
}

// notTheLogsFault reports whether an error says nothing about the log.
func notTheLogsFault(ctx context.Context, err error) bool {
	return ctx.Err() != nil || errors.Is(err, store.ErrUnavailable) || errors.Is(err, store.ErrFull)
}

func (w *worker) attempt(ctx context.Context, scan fleet.Scan, result fleet.Result) error {
	found, err := newScratch(w.opts.Scratch)
	if err != nil {
		return err
	}
	defer found.close()
	if err := w.scan(ctx, scan, &result, found); err != nil {
		if notTheLogsFault(ctx, err) || result.Attempts < mostAttempts {
			return err
		}
		// As in detect, the incidents before the error stand.
		result.Error = cut(err.Error())
	}
	return w.settle(ctx, result, found)
}

func (w *worker) settle(ctx context.Context, result fleet.Result, found *scratch) error {
	if err := w.store.Settle(ctx, result, found.written()); err != nil {
		return err
	}
	if result.Error != "" {
		w.opts.Warn(fmt.Sprintf("scan %d: set aside after %s: %s", result.Scan, words.Count(result.Attempts, "attempt"), result.Error))
	} else {
		w.opts.Say(fmt.Sprintf("scan %d: %s: %s in %s", result.Scan, result.Log.Name,
			words.Count(result.Tally.Alerts, "alert"), words.Count(result.Tally.Frames, "frame")))
	}
	return nil
}
