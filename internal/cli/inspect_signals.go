package cli

import (
	"github.com/canwarden/canwarden/internal/catalog"
	"github.com/canwarden/canwarden/internal/layout"
)

// printSignals is inspect's --signals.
func printSignals(term *terminal, cat *catalog.Catalog, asJSON bool) error {
	if asJSON {
		return layout.WriteJSON(term.out, cat)
	}
	return layout.WriteText(term.out, cat)
}
