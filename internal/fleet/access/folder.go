package access

import (
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"

	"github.com/canwarden/canwarden/internal/fleet"
)

// What a hub leaves in its folder for the commands on its machine.
const (
	AdminFile = "admin.creds"
	// KeysFile holds the [Authority].
	KeysFile    = "keys.json"
	addressFile = "address.json"
)

// ErrNoHub is in the error for a folder without a hub's address.
var ErrNoHub = errors.New("no hub has run")

// address is a [Target] without credentials. Its URL may hold a password.
type address struct {
	Format      int    `json:"format"`
	URL         string `json:"url"`
	Authorities string `json:"ca,omitempty"`
}

// LoadAddress returns how to reach the hub that ran last in a folder.
func LoadAddress(folder string) (Target, error) {
	path := filepath.Join(folder, addressFile)
	data, err := os.ReadFile(path)
	if errors.Is(err, fs.ErrNotExist) {
		return Target{}, fmt.Errorf("%w in %s; start 'canwarden hub', name its folder with --state, or give --hub and --hub-creds", ErrNoHub, folder)
	} else if err != nil {
		return Target{}, fmt.Errorf("%w; run this as the hub's user, or give --hub and --hub-creds", err)
	}
	var saved address
	if err := fleet.Unmarshal(data, &saved); err != nil {
		return Target{}, fmt.Errorf("%s: %w", path, err)
	}
	if _, err := readText(saved.Authorities); err != nil {
		saved.Authorities = "" // the system's may do, and if not the error says what will
	}
	return Target{URL: saved.URL, Authorities: saved.Authorities}, nil
}

// SaveAddress leaves the way to a hub in its folder.
func SaveAddress(folder string, t Target) (err error) {
	saved := address{Format: fleet.Format, URL: t.URL}
	if t.Authorities != "" {
		if saved.Authorities, err = filepath.Abs(t.Authorities); err != nil {
			return err
		}
	}
	data, _ := json.Marshal(saved)
	return WriteSecret(filepath.Join(folder, addressFile), append(data, '\n'))
}
