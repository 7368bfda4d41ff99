package client

import (
	"context"
	"fmt"
	"os"
	"slices"
	"time"

	"github.com/canwarden/canwarden/internal/fleet"
	"github.com/canwarden/canwarden/internal/source/format/archive"
	"github.com/canwarden/canwarden/internal/source/format/folder"
	"github.com/canwarden/canwarden/internal/source/format/pattern"
	"github.com/canwarden/canwarden/internal/support/words"
	"github.com/canwarden/canwarden/internal/vehicle/catalog"
)

// progressEvery spaces the lines about an upload or a scan.
const progressEvery = 5 * time.Second

// Order is how logs are to be scanned.
type Order struct {
	// Model names the published model, whose current version is used.
	Model   string
	Service bool
	// Ignore, unless nil, returns the ignores once it has checked them against the model.
	Ignore func(*catalog.Catalog) ([]string, error)
}

// Submit uploads logs and folders of logs, and has them scanned.
func (c *Client) Submit(ctx context.Context, order Order, args []string, reading fleet.Reading) (fleet.Scan, error) {
	scan, err := c.plan(ctx, order)
	if err != nil {
		return scan, err
	}
	paths, err := uploadable(args)
	if err == nil && reading.Pattern != "" {
		_, err = pattern.Compile(reading.Pattern)
	}
	if err != nil {
		return scan, err
	}
	told := time.Now()
	return c.queue(ctx, scan, len(paths), func(i int) (fleet.Log, error) {
		if time.Since(told) > progressEvery {
			c.say(fmt.Sprintf("uploaded %s of %s", words.Int(i), words.Count(len(paths), "log")))
			told = time.Now()
		}
		return c.Store.Upload(ctx, order.Model, paths[i], reading)
	})
}

// uploadable finds a mistyped name before the first of many gigabytes is sent.
func uploadable(args []string) ([]string, error) {
	paths, err := folder.Expand(args)
	for _, path := range paths {
		outer, _ := archive.Split(path)
		if info, err := os.Stat(outer); path == "-" || err == nil && !info.Mode().IsRegular() {
			return nil, fmt.Errorf("%s: only files can be submitted; save it as one first", path)
		} else if err != nil {
			return nil, err
		}
	}
	return paths, err
}

// Rescan has all logs of a model scanned again or, unless setAsideIn is 0, those that this scan set aside.
func (c *Client) Rescan(ctx context.Context, order Order, setAsideIn int) (fleet.Scan, error) {
	scan, err := c.plan(ctx, order)
	if err != nil {
		return scan, err
	}
	logs, err := c.Store.Logs(ctx, order.Model)
	if err != nil {
		return scan, err
	}
	if len(logs) == 0 {
		return scan, fmt.Errorf("the hub has no logs for %s; 'canwarden fleet submit %[1]s LOG...' uploads some", order.Model)
	}
	if setAsideIn != 0 {
		if logs, err = c.Store.SetAside(ctx, setAsideIn, logs); err != nil {
			return scan, err
		}
		if len(logs) == 0 {
			return scan, fmt.Errorf("scan %d has set aside none of the logs for %s; 'canwarden fleet scans' shows which scans have", setAsideIn, order.Model)
		}
	}
	return c.queue(ctx, scan, len(logs), func(i int) (fleet.Log, error) { return logs[i], nil })
}

// plan returns a scan that has neither a number nor logs yet.
func (c *Client) plan(ctx context.Context, order Order) (fleet.Scan, error) {
	published, err := c.Store.Model(ctx, order.Model)
	if err != nil {
		return fleet.Scan{}, err
	}
	scan := fleet.Scan{Release: published.Release(), Service: order.Service}
	if order.Ignore == nil {
		return scan, nil
	}
	m, err := c.Store.LoadModel(ctx, scan.Release)
	if err == nil {
		scan.Ignore, err = order.Ignore(m.Catalog)
	}
	return scan, err
}

func (c *Client) queue(ctx context.Context, scan fleet.Scan, logs int, log func(index int) (fleet.Log, error)) (fleet.Scan, error) {
	scan.Logs = logs
	scan, err := c.Store.Submit(ctx, scan, log)
	switch {
	case err == nil:
		c.say(fmt.Sprintf("scan %d: %s queued for %s", scan.ID, words.Count(logs, "log"), scan.Release))
	case scan.Logs > 0:
		err = fmt.Errorf("%w; scan %d goes on with the first %s", err, scan.ID, words.Count(scan.Logs, "log"))
	}
	return scan, err
}

// Results tells a scan's progress until it has finished, or if soFar only once, and returns the results that it then has.
func (c *Client) Results(ctx context.Context, id int, soFar bool) ([]fleet.Result, error) {
	told, last := time.Now(), ""
	if err := c.Store.Await(ctx, id, func(p fleet.Progress) (more bool) {
		line := p.Summary()
		if p.Running == 0 && p.Done+p.SetAside == 0 && !p.Finished() {
			line += "; is a 'canwarden worker' running?"
		}
		if line != last && (p.Finished() || soFar || time.Since(told) > progressEvery) {
			c.say(fmt.Sprintf("scan %d: %s", id, line))
			told, last = time.Now(), line
		}
		return !soFar
	}); err != nil {
		return nil, err
	}
	return c.Store.Results(ctx, id)
}

// Forget deletes the named logs of a model, or without names those that were last submitted before a time.
func (c *Client) Forget(ctx context.Context, model string, names []string, before time.Time) error {
	logs, err := c.Store.Logs(ctx, model)
	if err != nil {
		return err
	}
	for _, name := range names {
		if !slices.ContainsFunc(logs, func(log fleet.Log) bool { return log.Name == name }) {
			return fmt.Errorf("the hub has no log %s; 'canwarden fleet logs %s' lists them", name, model)
		}
	}
	logs = slices.DeleteFunc(logs, func(log fleet.Log) bool {
		if len(names) > 0 {
			return !slices.Contains(names, log.Name)
		}
		return !log.Uploaded.Before(before)
	})
	if len(logs) == 0 {
		c.say("no log is that old")
	}
	for _, log := range logs {
		if err := c.Store.Forget(ctx, log); err != nil {
			return err
		}
		c.say("deleted " + log.Name)
	}
	return nil
}
