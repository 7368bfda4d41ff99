package client

import (
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"

	"github.com/canwarden/canwarden/internal/fleet"
	"github.com/canwarden/canwarden/internal/fleet/access"
	"github.com/canwarden/canwarden/internal/fleet/store"
	"github.com/canwarden/canwarden/internal/support/atomicfile"
)

// Enrolment is some new members of one role.
type Enrolment struct {
	Names []string
	Role  fleet.Role
	// Model is the one that vehicles get, or empty for each one's own name.
	Model string
	// Output is the folder for the credentials, or for one name their file.
	Output string
}

// Enrol writes each new member's credentials to a file, and returns the paths.
func (c *Client) Enrol(ctx context.Context, e Enrolment) ([]string, error) {
	if e.Model != "" && e.Role != fleet.VehicleRole {
		return nil, errors.New("--model-name is for vehicles")
	}
	paths, err := e.paths()
	if err != nil {
		return nil, err
	}
	for i, name := range e.Names {
		credentials, err := access.Enrol(ctx, c.conn, fleet.Member{Name: name, Role: e.Role, Model: e.Model})
		if err != nil {
			return nil, err
		}
		if err := credentials.Save(paths[i]); err != nil {
			return nil, fmt.Errorf("%w; revoke %s and enrol it again", err, name)
		}
		c.say(fmt.Sprintf("enrolled %s; wrote %s", name, paths[i]))
	}
	if _, err := c.Store.Model(ctx, e.Model); errors.Is(err, store.ErrUnpublished) {
		c.warn(fmt.Sprintf("the model %s is not published yet; 'canwarden fleet publish %[1]s FILE' does that", e.Model))
	}
	return paths, nil
}

// paths makes sure beforehand that each file can be written, since credentials are issued only once.
func (e Enrolment) paths() ([]string, error) {
	info, err := os.Stat(e.Output)
	inFolder := err == nil && info.IsDir()
	if !inFolder && len(e.Names) > 1 {
		return nil, fmt.Errorf("%s is no folder, which -o must be for several names; make it first", e.Output)
	}
	paths, named := make([]string, len(e.Names)), map[string]bool{}
	for i, name := range e.Names {
		if err := fleet.CheckName(name); err != nil {
			return nil, err
		}
		if named[name] {
			return nil, fmt.Errorf("%s is named twice", name)
		}
		named[name] = true
		if paths[i] = e.Output; inFolder {
			paths[i] = filepath.Join(e.Output, name+".creds")
		}
		if info, err := os.Stat(paths[i]); err == nil && info.Mode().IsRegular() {
			return nil, fmt.Errorf("%s exists; remove it, or name another place with -o", paths[i])
		}
	}
	probe, err := atomicfile.Create(paths[0])
	if err != nil {
		return nil, err
	}
	probe.Discard()
	return paths, nil
}

// Revoke voids the credentials of members. A mistyped name does not spare the others.
func (c *Client) Revoke(ctx context.Context, names []string) error {
	var failures []error
	for _, name := range names {
		if _, err := c.Store.Member(ctx, name); err != nil {
			failures = append(failures, err)
			continue
		}
		warning, err := access.Revoke(ctx, c.conn, name)
		if err != nil {
			return errors.Join(append(failures, err)...)
		}
		if c.say("revoked " + name); warning != "" {
			c.warn(warning)
		}
	}
	return errors.Join(failures...)
}
