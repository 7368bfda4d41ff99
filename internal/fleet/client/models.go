package client

import (
	"context"
	"fmt"

	"github.com/canwarden/canwarden/internal/fleet"
	"github.com/canwarden/canwarden/internal/fleet/store"
	"github.com/canwarden/canwarden/internal/pipeline/model"
	"github.com/canwarden/canwarden/internal/support/textfile"
)

// Publish makes the file at path the current version of a model, if it is a model.
func (c *Client) Publish(ctx context.Context, name, path string, percent int) (fleet.Model, error) {
	if err := fleet.CheckName(name); err != nil {
		return fleet.Model{}, fmt.Errorf("%w; the model's name comes first, and then its file", err)
	}
	data, err := readModel(path)
	if err != nil {
		return fleet.Model{}, err
	}
	file, err := c.Store.PutModelFile(ctx, data)
	if err != nil {
		return fleet.Model{}, err
	}
	return c.Store.Publish(ctx, store.Publication{Model: name, File: file, Percent: percent})
}

func readModel(path string) ([]byte, error) {
	data, err := textfile.ReadWhole(path, fleet.MaxModel)
	if err == nil {
		_, err = model.Parse(path, data)
	}
	return data, err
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
