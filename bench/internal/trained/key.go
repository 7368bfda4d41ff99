package trained

import (
	"crypto/sha256"
	"encoding/binary"
	"encoding/json"
	"fmt"
	"io"
	"io/fs"
	"strings"

	"github.com/canwarden/canwarden/internal/numeric/kernel"
	"github.com/canwarden/canwarden/internal/vehicle/catalog"
	"github.com/canwarden/canwarden/internal/vehicle/trainset"
)

// trainingCode has the folders of the checkout whose code decides the weights.
// Signal discovery shows in the catalogue.
var trainingCode = []string{"internal/numeric/kernel", "internal/numeric/nn", "internal/detector/paper/kukkala"}

// cacheKey changes with the code that trains, and with the budget, signals and frames that it is given.
func cacheKey(checkout fs.FS, budget Budget, cat *catalog.Catalog, drives []*trainset.Drive) (string, error) {
	hash := sha256.New()
	fmt.Fprintln(hash, budget, kernel.Name() == "Go") // the vector kernels all give the same bits
	for _, folder := range trainingCode {
		if err := writeSources(hash, checkout, folder); err != nil {
			return "", fmt.Errorf("run this from the top of the checkout: %w", err)
		}
	}
	if err := json.NewEncoder(hash).Encode(cat.Signals); err != nil {
		return "", err
	}
	for _, drive := range drives {
		for message, track := range drive.Tracks {
			fmt.Fprintln(hash, cat.Messages[message].ID, track.Len())
			for i, time := range track.Times {
				hash.Write(binary.LittleEndian.AppendUint64(nil, uint64(time)))
				hash.Write(track.Payload(i))
			}
		}
	}
	return fmt.Sprintf("%.8x", hash.Sum(nil)), nil
}

func writeSources(w io.Writer, checkout fs.FS, folder string) error {
	return fs.WalkDir(checkout, folder, func(name string, entry fs.DirEntry, err error) error {
		if err != nil || entry.IsDir() || strings.HasSuffix(name, "_test.go") {
			return err
		}
		source, err := fs.ReadFile(checkout, name)
		if err != nil {
			return err
		}
		_, err = w.Write(source)
		return err
	})
}
