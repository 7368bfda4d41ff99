package engine

import (
	"github.com/canwarden/canwarden/internal/pipeline/ignore"
	"github.com/canwarden/canwarden/internal/vehicle/catalog"
)

// Rules is [ignore.List].
type Rules = ignore.List

// ParseRule is [ignore.Parse].
func ParseRule(text string, cat *catalog.Catalog) (ignore.Ignore, error) {
	return ignore.Parse(text, cat)
}
