package client

import (
	"bytes"
	"context"
	"fmt"

	"github.com/canwarden/canwarden/internal/fleet"
	"github.com/canwarden/canwarden/internal/fleet/store"
	"github.com/canwarden/canwarden/internal/pipeline/model"
	"github.com/canwarden/canwarden/internal/support/textfile"
)

// Publication is a model's file that is to become the current version.
type Publication struct {
	Name, Path string
	// Percent is the share of vehicles that get it.
	Percent int
	// Amend returns the model with what is to be stored in it, or the very model if there is nothing.
	Amend func(*model.Model) (*model.Model, error)
}

// Publish makes a file the current version of a model, if it is a model.
func (c *Client) Publish(ctx context.Context, p Publication) (fleet.Model, error) {
	if err := fleet.CheckName(p.Name); err != nil {
		return fleet.Model{}, fmt.Errorf("%w; the model's name comes first, and then its file", err)
	}
	data, err := p.read()
	if err != nil {
		return fleet.Model{}, err
	}
	file, err := c.Store.PutModelFile(ctx, data)
	if err != nil {
		return fleet.Model{}, err
	}
	return c.Store.Publish(ctx, store.Publication{Model: p.Name, File: file, Percent: p.Percent})
}

func (p Publication) read() ([]byte, error) {
	data, err := textfile.ReadWhole(p.Path, fleet.MaxModel)
	if err != nil {
		return nil, err
	}
	m, err := model.Parse(p.Path, data)
	if err != nil {
		return nil, err
	}
	amended, err := p.Amend(m)
	if err != nil || amended == m {
		return data, err // the file's own bytes, which vehicles of earlier releases can read if it is of their time
	}
	var file bytes.Buffer
	err = amended.Write(&file)
	return file.Bytes(), err
}

// Assign changes which published model some vehicles get.
func (c *Client) Assign(ctx context.Context, name string, vehicles []string) error {
	if _, err := c.Store.Model(ctx, name); err != nil {
		return err
	}
	for _, vehicle := range vehicles {
		if err := c.Store.Assign(ctx, vehicle, name); err != nil {
			return err
		}
		c.say(fmt.Sprintf("%s now gets the model %s", vehicle, name))
	}
	return nil
}
