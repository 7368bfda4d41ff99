package ignore

import (
	"fmt"
	"os"
	"regexp"
	"strings"

	"github.com/canwarden/canwarden/internal/support/textfile"
	"github.com/canwarden/canwarden/internal/vehicle/catalog"
)

// Load reads each value as an ignore or, if it is none, as a file of ignores.
func Load(values []string, cat *catalog.Catalog) (List, error) {
	var list List
	for _, value := range values {
		ignore, err := Parse(value, cat)
		if err == nil {
			list = append(list, ignore)
			continue
		}
		if _, missing := os.Stat(value); missing != nil && strings.Contains(value, "=") {
			return nil, err
		} else if missing != nil {
			return nil, fmt.Errorf("%w, or name a file of ignores", err)
		}
		listed, err := readFile(value, cat)
		if err != nil {
			return nil, err
		}
		list = append(list, listed...)
	}
	return list, nil
}

// beforeComment matches a line up to a "#" that is not in quotes.
var beforeComment = regexp.MustCompile(`^(?:"(?:\\.|[^"\\])*"|[^#])*`)

// readFile reads an ignore from each line.
func readFile(path string, cat *catalog.Catalog) (List, error) {
	text, err := textfile.ReadSettings(path)
	if err != nil {
		return nil, err
	}
	var list List
	for n, line := range strings.Split(text, "\n") {
		line = strings.TrimSpace(beforeComment.FindString(line))
		if line == "" {
			continue
		}
		ignore, err := Parse(line, cat)
		if err != nil {
			return nil, fmt.Errorf("%s:%d: %w", path, n+1, err)
		}
		list = append(list, ignore)
	}
	return list, nil
}
