package cli

import (
	"github.com/canwarden/canwarden/internal/vehicle/catalog"
	"github.com/canwarden/canwarden/internal/vehicle/signaltable"
)

// printSignals is inspect's --signals.
func printSignals(term *terminal, cat *catalog.Catalog, asJSON bool) error {
	if asJSON {
		return signaltable.WriteJSON(term.out, cat)
	}
	return signaltable.WriteText(term.out, cat)
}
