package canlog

import (
	"github.com/canwarden/canwarden/internal/source/format"
	"github.com/canwarden/canwarden/internal/source/format/asc"
	"github.com/canwarden/canwarden/internal/source/format/blf"
	"github.com/canwarden/canwarden/internal/source/format/busmaster"
	"github.com/canwarden/canwarden/internal/source/format/candump"
	"github.com/canwarden/canwarden/internal/source/format/canhacker"
	"github.com/canwarden/canwarden/internal/source/format/crtd"
	"github.com/canwarden/canwarden/internal/source/format/csv"
	"github.com/canwarden/canwarden/internal/source/format/hcrl"
	"github.com/canwarden/canwarden/internal/source/format/mf4"
	"github.com/canwarden/canwarden/internal/source/format/pattern"
	"github.com/canwarden/canwarden/internal/source/format/pcap"
	"github.com/canwarden/canwarden/internal/source/format/saleae"
	"github.com/canwarden/canwarden/internal/source/format/syncan"
	"github.com/canwarden/canwarden/internal/source/format/trc"
)

// formats is the one table of formats. Of two text formats that read a log
// equally well, the earlier wins.
var formats = []*format.Format{
	&pattern.Format,
	&candump.Log,
	&candump.LabelledLog,
	&candump.Screen,
	&asc.Format,
	&blf.Format,
	&trc.Format,
	&pcap.NextGeneration,
	&pcap.Classic,
	&mf4.Format,
	&canhacker.Format,
	&crtd.Format,
	&busmaster.Format,
	&hcrl.Format,
	&syncan.Format,
	&saleae.Format,
	&csv.CanKing,
	&csv.PCANExplorer,
	&csv.SavvyCAN,
	&csv.PythonCAN,
	&csv.CANedge,
	&csv.CLX000,
	&csv.Challenge,
	&csv.TrainAndTest,
	&csv.Cabana,
	&csv.CarHacking,
	&csv.ReCAN,
	&csv.Canboat,
	&csv.Microchip,
	&csv.Generic,
	&csv.Bare,
}

// WritableFormats returns the names that [WriteOptions] takes.
func WritableFormats() []string {
	var names []string
	for _, f := range formats {
		if f.NewEncoder != nil {
			names = append(names, f.Name)
		}
	}
	return names
}
