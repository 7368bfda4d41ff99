package canlog

import (
	"github.com/canwarden/canwarden/internal/format"
	"github.com/canwarden/canwarden/internal/format/candump"
)

// formats is the one table of formats. Of two text formats that read a log
// equally well, the earlier wins.
var formats = []*format.Format{
	&candump.Log,
	&candump.LabelledLog,
}

// WritableFormats returns the names that [Create] and [NewWriter] take.
func WritableFormats() []string {
	var names []string
	for _, f := range formats {
		if f.NewEncoder != nil {
			names = append(names, f.Name)
		}
	}
	return names
}
