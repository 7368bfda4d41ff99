package table

import (
	"github.com/canwarden/canwarden/internal/detector"
	"github.com/canwarden/canwarden/internal/detector/blevins"
	"github.com/canwarden/canwarden/internal/detector/taylor"
)

func rhythmPapers() []*detector.Method {
	return []*detector.Method{blevins.Mean(), blevins.Binning(), blevins.Gaussian(), blevins.KDE(), taylor.TTest(), taylor.OCSVM()}
}
