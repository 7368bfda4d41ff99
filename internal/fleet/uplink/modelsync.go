package uplink

import (
	"bytes"
	"context"
	"crypto/sha256"
	"encoding/hex"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"sync"
	"time"

	"github.com/canwarden/canwarden/internal/fleet"
	"github.com/canwarden/canwarden/internal/live/watch"
	"github.com/canwarden/canwarden/internal/pipeline/model"
)

const (
	// keptFile is a [fleet.Answer] with the release, and the model's file as its payload.
	keptFile = "hub-model"
	// checkEvery is soon enough after the start to miss little traffic with the kept model.
	checkEvery = 200 * time.Millisecond
	// A model that was refused gets another chance, since a bus may have been half awake.
	reconsiderAfter = time.Minute
)

var errForeign = errors.New("it is not a model of the vehicle on the bus")

// modelSync sees to it that the guard uses the hub's model. A model counts as
// proven once it has been seen to fit the traffic; only then is it kept on disk,
// and until then the one before stands by.
type modelSync struct {
	opts   Options
	link   *link
	offers chan fleet.Release
	// news has a value when there is something to tell the hub.
	news chan struct{}

	mutex   sync.Mutex
	offered fleet.Release
	// wanted is the latest that arrived whole, and used the latest that the guard took. Either may be nil.
	wanted, used *heldModel
	// standby is what the guard had before any model that is not proven, or nil.
	standby *heldModel
	// refused tells why the offered release is not in use.
	refused string
}

type heldModel struct {
	// release is zero for the vehicle's own model.
	release fleet.Release
	model   *model.Model
	// file is nil once it is on disk.
	file   []byte
	proven bool
	// due is when it may be tried again.
	due time.Time
}

func newModelSync(opts Options, l *link) *modelSync {
	s := &modelSync{opts: opts, link: l, offers: make(chan fleet.Release, 1), news: make(chan struct{}, 1)}
	path := filepath.Join(opts.Folder, keptFile)
	data, err := os.ReadFile(path)
	var kept fleet.Answer
	if err == nil {
		kept, err = fleet.ParseAnswer(data)
	}
	if err == nil {
		var m *model.Model
		if m, err = model.Parse(path, kept.Payload); err == nil {
			// The device may have been moved to another vehicle, so it must prove itself again.
			s.offered, s.wanted = kept.Release, &heldModel{release: kept.Release, model: m}
		}
	}
	if err != nil && !errors.Is(err, fs.ErrNotExist) {
		opts.Warn(fmt.Sprintf("cannot use %s, so the model will be fetched again: %v", path, err))
	}
	return s
}

// offer takes the release that the hub names. One goroutine may call it.
func (s *modelSync) offer(release fleet.Release) {
	s.mutex.Lock()
	defer s.mutex.Unlock()
	if release.Version == 0 || release.Version == s.offered.Version && release.Model == s.offered.Model && release.File == s.offered.File {
		return
	}
	s.offered, s.refused = release, ""
	select {
	case <-s.offers:
	default:
	}
	s.offers <- release
}

func (s *modelSync) fetch(ctx context.Context) {
	for {
		select {
		case release := <-s.offers:
			c, err := s.download(ctx, release)
			if ctx.Err() == nil {
				s.receive(release, c, err)
			}
		case <-ctx.Done():
			return
		}
	}
}

func (s *modelSync) download(ctx context.Context, release fleet.Release) (*heldModel, error) {
	if err := release.File.Check(fleet.ModelPart, fleet.MaxModel); err != nil {
		return nil, err
	}
	var file bytes.Buffer
	err := release.File.Join(&file, func(index int) ([]byte, error) {
		request := fleet.Request{Op: fleet.GetModelPart, File: release.File, Part: index}
		answer, err := s.link.askUntilAnswered(ctx, func() (fleet.Request, bool) { return request, true })
		return answer.Payload, err
	})
	if err != nil {
		return nil, err
	}
	m, err := model.Parse("its file", file.Bytes())
	return &heldModel{release: release, model: m, file: file.Bytes()}, err
}

func (s *modelSync) receive(release fleet.Release, c *heldModel, err error) {
	s.mutex.Lock()
	defer s.mutex.Unlock()
	switch _, withdrawn := errors.AsType[refusal](err); {
	case release != s.offered:
	case withdrawn:
		s.offered = fleet.Release{} // the next heartbeat tells what is on offer now
	case err != nil:
		s.refuse(release, err)
	default:
		s.wanted = c
	}
}

func (s *modelSync) checkFit(ctx context.Context) {
	for fleet.Pause(ctx, checkEvery) {
		s.mutex.Lock()
		if c := s.wanted; c != nil && time.Now().After(c.due) {
			if err := s.try(c); err != nil && !errors.Is(err, watch.ErrClosed) {
				c.due = time.Now().Add(reconsiderAfter)
				s.refuse(c.release, err)
			}
		}
		s.mutex.Unlock()
	}
}

// try brings c a step nearer to being in use and proven.
func (s *modelSync) try(c *heldModel) error {
	guard := s.opts.Guard
	present := guard.Model()
	if present == c.model && c.proven {
		return nil
	}
	heard := guard.Snapshot().Buses
	fits := watch.Fit(c.model.Catalog, heard) > 0
	if present != c.model {
		if present == nil && !fits {
			return nil // a plug must stay free to recognise or learn another vehicle
		}
		if err := s.swap(c, present); err != nil {
			return err
		}
	}
	switch {
	case fits:
		c.proven, s.standby = true, nil
		s.keep(c)
	case s.standby != nil && watch.Fit(s.standby.model.Catalog, heard) > 0:
		// It arrived while the vehicle was parked, and the traffic now speaks against it.
		if err := guard.Swap(s.standby.model); err == nil {
			s.used = s.standby
			return errForeign
		}
	}
	return nil
}

func (s *modelSync) swap(c *heldModel, present *model.Model) error {
	same := present != nil && digest(present) == c.release.File.SHA256
	if same {
		c.model = present // a swap would close the open incidents, and start the detectors afresh
	} else if err := s.opts.Guard.Swap(c.model); err != nil {
		return err
	}
	switch {
	case present == nil || same:
	case s.used == nil || s.used.model != present:
		s.standby = &heldModel{model: present, proven: true}
	case s.used.proven:
		s.standby = s.used
	}
	if s.used = c; c.release == s.offered {
		s.refused = ""
	}
	s.opts.Say(fmt.Sprintf("guarding with %s from the hub", c.release))
	s.tell()
	return nil
}

func digest(m *model.Model) string {
	sum := sha256.New()
	_ = m.Write(sum) // half a model's digest matches nothing
	return hex.EncodeToString(sum.Sum(nil))
}

func (s *modelSync) keep(c *heldModel) {
	if c.file == nil {
		return
	}
	if err := writeFile(filepath.Join(s.opts.Folder, keptFile), fleet.Answer{Release: c.release, Payload: c.file}.Encode()); err != nil {
		s.opts.Warn(fmt.Sprintf("%s will have to be fetched again after a restart: %v", c.release, err))
	}
	c.file = nil
}

func (s *modelSync) refuse(release fleet.Release, err error) {
	if text := fmt.Sprintf("%s: %v", release, err); text != s.refused && release == s.offered {
		s.refused = text
		s.opts.Warn("keeping the present model, and refusing " + text)
		s.tell()
	}
}

func (s *modelSync) tell() {
	select {
	case s.news <- struct{}{}:
	default:
	}
}

// status returns the release in use, which is zero for the vehicle's own model, and any refusal.
func (s *modelSync) status() (used fleet.Release, refused string) {
	s.mutex.Lock()
	defer s.mutex.Unlock()
	if s.used != nil && s.used.model == s.opts.Guard.Model() {
		used = s.used.release
	}
	return used, s.refused
}
