package access

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"strings"
)

// What a hub leaves in its data folder for the commands on its machine.
const (
	AdminFile = "admin.creds"
	URLFile   = "url"
)

// ErrNoHub is in the error for a folder without a hub's address.
var ErrNoHub = errors.New("no hub has run")

// FolderURL returns the address of the hub that ran last in a data folder.
func FolderURL(folder string) (string, error) {
	data, err := os.ReadFile(filepath.Join(folder, URLFile))
	if errors.Is(err, fs.ErrNotExist) {
		return "", fmt.Errorf("%w in %s; start 'canwarden hub', name its folder with --data, or give --hub and --hub-creds", ErrNoHub, folder)
	}
	return strings.TrimSpace(string(data)), err
}

// SaveURL leaves a hub's address in its data folder. It may hold a password.
func SaveURL(folder, url string) error {
	return writeSecret(filepath.Join(folder, URLFile), []byte(url+"\n"))
}
