package worker

import (
	"bufio"
	"cmp"
	"context"
	"fmt"
	"io"
	"os"
	"sync"

	"github.com/canwarden/canwarden/canlog"
	"github.com/canwarden/canwarden/internal/fleet"
	"github.com/canwarden/canwarden/internal/fleet/store"
	"github.com/canwarden/canwarden/internal/output"
	"github.com/canwarden/canwarden/internal/pipeline/batch"
	"github.com/canwarden/canwarden/internal/pipeline/engine"
	"github.com/canwarden/canwarden/internal/pipeline/ignore"
	"github.com/canwarden/canwarden/internal/pipeline/incident"
	"github.com/canwarden/canwarden/internal/pipeline/model"
)

// mostWarnings, each cut short, keep a result within one message.
const mostWarnings = 20

func cut(text string) string { return fmt.Sprintf("%.2000s", text) }

// scan fills in the result, and writes the incidents to found.
func (w *worker) scan(ctx context.Context, scan fleet.Scan, result *fleet.Result, found io.Writer) error {
	m, err := w.models.get(ctx, w.store, scan.Release)
	if err != nil {
		return err
	}
	var mutex sync.Mutex // the reader and the engine each have a goroutine
	warn := func(text string) {
		mutex.Lock()
		defer mutex.Unlock()
		if len(result.Warnings) < mostWarnings {
			result.Warnings = append(result.Warnings, cut(text))
		}
	}
	detection := batch.Detection{Model: m, Engine: engine.Options{Source: result.Log.Name, Service: scan.Service, Warn: warn}}
	for _, text := range scan.Ignore {
		parsed, err := ignore.Parse(text, m.Catalog)
		if err != nil {
			return err
		}
		detection.Engine.Ignore = append(detection.Engine.Ignore, parsed)
	}
	// A whole copy is checked before anything is concluded from it, and MF4 needs one to seek in.
	file, err := newScratch(w.opts.Scratch)
	if err != nil {
		return err
	}
	defer file.close()
	log, err := w.fetch(ctx, result.Log, file, warn)
	if err != nil {
		return err
	}
	defer log.Close()

	buffer := bufio.NewWriter(found)
	lines := output.JSON.Writer(buffer, output.Options{})
	var unwritten error
	detection.Engine.Emit = func(in incident.Incident) { unwritten = cmp.Or(unwritten, lines.Write(in)) }
	seen, err := detection.Reader(ctx, log)
	result.Tally = fleet.TallyOf(seen)
	return cmp.Or(err, unwritten, buffer.Flush())
}

func (w *worker) fetch(ctx context.Context, log fleet.Log, file *scratch, warn func(string)) (*canlog.Reader, error) {
	if err := w.store.Download(ctx, log, file); err != nil {
		return nil, fmt.Errorf("%s: %w", log.Name, err)
	}
	if _, err := file.Seek(0, io.SeekStart); err != nil {
		return nil, err
	}
	how := log.Reading
	return canlog.NewReader(file.File, log.Name, canlog.Options{
		Warn: warn, RequireTime: true, Pattern: how.Pattern, IDBase: how.IDBase, DataBase: how.DataBase, TimeUnit: how.TimeUnit,
	})
}

// modelCache holds the latest model, which is enough since jobs come scan by scan.
type modelCache struct {
	mutex sync.Mutex
	file  fleet.Blob
	model *model.Model
}

func (c *modelCache) get(ctx context.Context, s *store.Store, release fleet.Release) (*model.Model, error) {
	c.mutex.Lock()
	defer c.mutex.Unlock()
	if c.file != release.File {
		m, err := s.LoadModel(ctx, release)
		if err != nil {
			return nil, err
		}
		c.file, c.model = release.File, m
	}
	return c.model, nil
}

// scratch is a temporary file. Where the system allows, it has no name, so a worker that is killed leaves nothing behind.
type scratch struct{ *os.File }

func newScratch(folder string) (*scratch, error) {
	file, err := os.CreateTemp(folder, "canwarden-*")
	if err != nil {
		return nil, err
	}
	_ = os.Remove(file.Name())
	return &scratch{file}, nil
}

// written returns what was written, or nil for no file.
func (s *scratch) written() *io.SectionReader {
	if s == nil {
		return nil
	}
	size, _ := s.Seek(0, io.SeekCurrent)
	return io.NewSectionReader(s, 0, size)
}

func (s *scratch) close() {
	_ = s.Close()
	_ = os.Remove(s.Name())
}
