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
	// tendEvery is soon enough after the start to miss little traffic with the kept model.
	tendEvery = 200 * time.Millisecond
	// A model that was refused gets another chance, since a bus may have been half awake.
	reconsiderAfter = time.Minute
)

var errForeign = errors.New("it is not a model of the vehicle on the bus")

// keeper sees to it that the guard uses the hub's model. A model counts as
// proven once it has been seen to fit the traffic; only then is it kept on disk,
// and until then the one before stands by.
type keeper struct {
	opts   Options
	link   *link
	offers chan fleet.Release
	// news has a value when there is something to tell the hub.
	news chan struct{}

	mutex   sync.Mutex
	offered fleet.Release
	// wanted is the latest that arrived whole, and used the latest that the guard took. Either may be nil.
	wanted, used *candidate
	// standby is what the guard had before any model that is not proven, or nil.
	standby *candidate
	// refused tells why the offered release is not in use.
	refused string
}

type candidate struct {
	// release is zero for the vehicle's own model.
	release fleet.Release
	model   *model.Model
	// file is nil once it is on disk.
	file   []byte
	proven bool
	// due is when it may be tried again.
	due time.Time
}

func newKeeper(opts Options, l *link) *keeper {
	k := &keeper{opts: opts, link: l, offers: make(chan fleet.Release, 1), news: make(chan struct{}, 1)}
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
			k.offered, k.wanted = kept.Release, &candidate{release: kept.Release, model: m}
		}
	}
	if err != nil && !errors.Is(err, fs.ErrNotExist) {
		opts.Warn(fmt.Sprintf("cannot use %s, so the model will be fetched again: %v", path, err))
	}
	return k
}

// offer takes the release that the hub names. One goroutine may call it.
func (k *keeper) offer(release fleet.Release) {
	k.mutex.Lock()
	defer k.mutex.Unlock()
	if release.Version == 0 || release.Version == k.offered.Version && release.Model == k.offered.Model && release.File == k.offered.File {
		return
	}
	k.offered, k.refused = release, ""
	select {
	case <-k.offers:
	default:
	}
	k.offers <- release
}

func (k *keeper) fetch(ctx context.Context) {
	for {
		select {
		case release := <-k.offers:
			c, err := k.download(ctx, release)
			if ctx.Err() == nil {
				k.receive(release, c, err)
			}
		case <-ctx.Done():
			return
		}
	}
}

func (k *keeper) download(ctx context.Context, release fleet.Release) (*candidate, error) {
	if err := release.File.Check(fleet.ModelPart, fleet.MaxModel); err != nil {
		return nil, err
	}
	var file bytes.Buffer
	err := release.File.Join(&file, func(index int) ([]byte, error) {
		request := fleet.Request{Op: fleet.GetModelPart, File: release.File, Part: index}
		answer, err := k.link.insist(ctx, func() (fleet.Request, bool) { return request, true })
		return answer.Payload, err
	})
	if err != nil {
		return nil, err
	}
	m, err := model.Parse("its file", file.Bytes())
	return &candidate{release: release, model: m, file: file.Bytes()}, err
}

func (k *keeper) receive(release fleet.Release, c *candidate, err error) {
	k.mutex.Lock()
	defer k.mutex.Unlock()
	switch _, withdrawn := errors.AsType[refusal](err); {
	case release != k.offered:
	case withdrawn:
		k.offered = fleet.Release{} // the next heartbeat tells what is on offer now
	case err != nil:
		k.refuse(release, err)
	default:
		k.wanted = c
	}
}

func (k *keeper) tend(ctx context.Context) {
	for fleet.Pause(ctx, tendEvery) {
		k.mutex.Lock()
		if c := k.wanted; c != nil && time.Now().After(c.due) {
			if err := k.try(c); err != nil {
				c.due = time.Now().Add(reconsiderAfter)
				k.refuse(c.release, err)
			}
		}
		k.mutex.Unlock()
	}
}

// try brings c a step nearer to being in use and proven.
func (k *keeper) try(c *candidate) error {
	guard := k.opts.Guard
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
		if err := k.swap(c, present); err != nil {
			return err
		}
	}
	switch {
	case fits:
		c.proven, k.standby = true, nil
		k.keep(c)
	case k.standby != nil && watch.Fit(k.standby.model.Catalog, heard) > 0:
		// It arrived while the vehicle was parked, and the traffic now speaks against it.
		if err := guard.Swap(k.standby.model); err == nil {
			k.used = k.standby
			return errForeign
		}
	}
	return nil
}

func (k *keeper) swap(c *candidate, present *model.Model) error {
	same := present != nil && digest(present) == c.release.File.SHA256
	if same {
		c.model = present // a swap would close the open incidents, and start the detectors afresh
	} else if err := k.opts.Guard.Swap(c.model); err != nil {
		return err
	}
	switch {
	case present == nil || same:
	case k.used == nil || k.used.model != present:
		k.standby = &candidate{model: present, proven: true}
	case k.used.proven:
		k.standby = k.used
	}
	if k.used = c; c.release == k.offered {
		k.refused = ""
	}
	k.opts.Say(fmt.Sprintf("guarding with %s from the hub", c.release))
	k.tell()
	return nil
}

func digest(m *model.Model) string {
	sum := sha256.New()
	_ = m.Write(sum) // half a model's digest matches nothing
	return hex.EncodeToString(sum.Sum(nil))
}

func (k *keeper) keep(c *candidate) {
	if c.file == nil {
		return
	}
	if err := writeFile(filepath.Join(k.opts.Folder, keptFile), fleet.Answer{Release: c.release, Payload: c.file}.Encode()); err != nil {
		k.opts.Warn(fmt.Sprintf("%s will have to be fetched again after a restart: %v", c.release, err))
	}
	c.file = nil
}

func (k *keeper) refuse(release fleet.Release, err error) {
	if text := fmt.Sprintf("%s: %v", release, err); text != k.refused && release == k.offered {
		k.refused = text
		k.opts.Warn("keeping the present model, and refusing " + text)
		k.tell()
	}
}

func (k *keeper) tell() {
	select {
	case k.news <- struct{}{}:
	default:
	}
}

// status returns the release in use, which is zero for the vehicle's own model, and any refusal.
func (k *keeper) status() (used fleet.Release, refused string) {
	k.mutex.Lock()
	defer k.mutex.Unlock()
	if k.used != nil && k.used.model == k.opts.Guard.Model() {
		used = k.used.release
	}
	return used, k.refused
}
