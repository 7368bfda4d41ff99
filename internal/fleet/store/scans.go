package store

import (
	"cmp"
	"context"
	"crypto/rand"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"slices"
	"strconv"
	"time"

	"github.com/canwarden/canwarden/internal/fleet"
	"github.com/canwarden/canwarden/internal/pipeline/incident"
)

// ErrNoScan is in the error for a scan that never was, or has expired.
var ErrNoScan = errors.New("there is no scan")

func scanSubject(id int, rest string) string { return fmt.Sprintf("canwarden.scan.%d.%s", id, rest) }
func resultSubject(job fleet.Job) string {
	return scanSubject(job.Scan, "result."+strconv.Itoa(job.Index))
}
func attemptSubject(job fleet.Job) string {
	return scanSubject(job.Scan, "attempt."+strconv.Itoa(job.Index))
}
func foundPlace(scan int) blobPlace { return blobPlace{scans, "canwarden.found." + strconv.Itoa(scan)} }

// scanCount numbers the scans. Mark lets a submitter recognise its own write if the answer to it was lost.
type scanCount struct {
	Latest int    `json:"latest"`
	Mark   string `json:"mark"`
}

// Submit numbers a scan and queues its jobs, each as soon as log has returned
// it. If that fails, the scan is cut down to the jobs that were queued.
func (s *Store) Submit(ctx context.Context, scan fleet.Scan, log func(index int) (fleet.Log, error)) (fleet.Scan, error) {
	mark := rand.Text()
	count, err := update(ctx, s, register, "canwarden.register.scans", func(count *scanCount) error {
		if count.Mark == mark {
			return errUnchanged
		}
		count.Latest, count.Mark = count.Latest+1, mark
		return nil
	})
	if err != nil {
		return fleet.Scan{}, err
	}
	id := count.Latest
	scan.ID, scan.Submitted = id, time.Now().UTC()
	if err := put(ctx, s, scanSubject(id, "submitted"), scan); err != nil {
		return fleet.Scan{}, err
	}
	for index := range scan.Logs {
		job := fleet.Job{Scan: id, Index: index}
		if job.Log, err = log(index); err == nil {
			// A job that is queued twice still has one result.
			err = put(ctx, s, fmt.Sprintf("canwarden.job.%d.%d", id, index), job)
		}
		if err != nil {
			last, cancel := context.WithTimeout(context.WithoutCancel(ctx), firstTimeout)
			defer cancel()
			scan.Logs = index
			_ = put(last, s, scanSubject(id, "submitted"), scan) // or else it merely never finishes
			return scan, err
		}
	}
	return scan, nil
}

// Scan returns a scan as it was submitted.
func (s *Store) Scan(ctx context.Context, id int) (fleet.Scan, error) {
	scan, _, err := get[fleet.Scan](ctx, s, scans, scanSubject(id, "submitted"))
	if errors.Is(err, errMissing) {
		err = fmt.Errorf("%w %d; 'canwarden fleet scans' lists them", ErrNoScan, id)
	}
	return scan, err
}

// Await returns once every log of a scan has its result. Meanwhile it reports the progress, until report wants no more.
func (s *Store) Await(ctx context.Context, id int, report func(fleet.Progress) (more bool)) error {
	if _, err := s.Scan(ctx, id); err != nil {
		return err
	}
	ctx, stop := context.WithCancel(ctx)
	defer stop()
	view, filled, failed := fleet.NewView(fleet.CampaignRule{}, 0), make(chan struct{}, 1), make(chan error, 1)
	go func() {
		failed <- s.Follow(ctx, view, Selection{Scans: true, Scan: id}, func() { filled <- struct{}{} })
	}()
	var due <-chan time.Time
	for {
		select {
		case err := <-failed:
			return err
		case <-filled:
		case <-due:
		}
		due = time.After(50 * time.Millisecond)
		for _, progress := range view.State(time.Now()).Scans {
			if !report(progress) || progress.Finished() {
				return nil
			}
		}
	}
}

// Results returns those that a scan has so far, in the order of its logs.
func (s *Store) Results(ctx context.Context, id int) ([]fleet.Result, error) {
	results, err := list[fleet.Result](ctx, s, scans, scanSubject(id, "result.*"))
	slices.SortFunc(results, func(a, b fleet.Result) int { return cmp.Compare(a.Index, b.Index) })
	return results, err
}

// SetAside returns those of logs that a scan set aside.
func (s *Store) SetAside(ctx context.Context, id int, logs []fleet.Log) ([]fleet.Log, error) {
	if _, err := s.Scan(ctx, id); err != nil {
		return nil, err
	}
	results, err := s.Results(ctx, id)
	failed := map[fleet.Blob]bool{}
	for _, result := range results {
		failed[result.Log.File] = failed[result.Log.File] || result.Error != ""
	}
	return slices.DeleteFunc(logs, func(log fleet.Log) bool { return !failed[log.File] }), err
}

// Found gives take each incident of a result, as it opened and as it closed.
func (s *Store) Found(ctx context.Context, result fleet.Result, take func(incident.Incident) error) error {
	if result.Incidents.Parts == 0 {
		return nil
	}
	lines, sink := io.Pipe()
	defer lines.Close()
	go func() { sink.CloseWithError(s.download(ctx, foundPlace(result.Scan), result.Incidents, sink)) }()
	for decoder := json.NewDecoder(lines); ; {
		var in incident.Incident
		err := decoder.Decode(&in)
		if errors.Is(err, io.EOF) {
			return nil
		}
		if err == nil {
			err = take(in)
		}
		if err != nil {
			return err
		}
	}
}

// Settled reports whether a job has its result.
func (s *Store) Settled(ctx context.Context, job fleet.Job) (bool, error) {
	_, err := s.last(ctx, scans, resultSubject(job))
	if errors.Is(err, errMissing) {
		return false, nil
	}
	return err == nil, err
}

// Attempt returns the latest at a job, which has a Count of 0 if there was none.
func (s *Store) Attempt(ctx context.Context, job fleet.Job) (fleet.Attempt, error) {
	attempt, _, err := get[fleet.Attempt](ctx, s, scans, attemptSubject(job))
	if errors.Is(err, errMissing) {
		return fleet.Attempt{Scan: job.Scan, Index: job.Index}, nil
	}
	return attempt, err
}

// PutAttempt replaces the latest attempt at a job.
func (s *Store) PutAttempt(ctx context.Context, a fleet.Attempt) error {
	return put(ctx, s, attemptSubject(fleet.Job{Scan: a.Scan, Index: a.Index}), a)
}

// Settle keeps a result with the incidents in found, unless its job has one.
// Writing the result is the one step that counts, however many workers ran the job.
func (s *Store) Settle(ctx context.Context, result fleet.Result, found *io.SectionReader) (err error) {
	if found != nil && found.Size() > 0 {
		// Parts are small enough to be read back as base64 within NATS's limit.
		const partSize = fleet.LogPart / 2
		if result.Incidents, err = fleet.Split(found, partSize, nil); err != nil {
			return err
		}
		if err := s.upload(ctx, foundPlace(result.Scan), result.Incidents, io.NewSectionReader(found, 0, found.Size()), partSize); err != nil {
			return err
		}
	}
	return putOnce(ctx, s, resultSubject(result.Job), result)
}
