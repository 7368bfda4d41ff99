package client

import (
	"context"
	"os"
	"path/filepath"

	"github.com/canwarden/canwarden/internal/fleet/access"
	"github.com/canwarden/canwarden/internal/fleet/backup"
)

// Backup writes all that the hub keeps to a file, with its keys if they are on this machine.
func (c *Client) Backup(ctx context.Context, path string) error {
	keys := c.keys()
	if err := backup.Save(ctx, path, c.Store, keys); err != nil {
		return err
	}
	if keys == nil {
		c.warn(path + " lacks the hub's " + access.KeysFile + ", which is not on this machine; a restore needs a copy of that too")
		c.say("wrote " + path)
	} else {
		c.say("wrote " + path + "; keep it secret, since it holds the hub's keys")
	}
	return nil
}

// keys returns nil unless the folder has those of the very hub that c is connected to.
func (c *Client) keys() []byte {
	path := filepath.Join(c.folder, access.KeysFile)
	keys, err := os.ReadFile(path)
	if err != nil {
		return nil
	}
	authority, err := access.OpenAuthority(path)
	if err != nil || !authority.Issued(c.Target.Credentials) {
		return nil
	}
	return keys
}
