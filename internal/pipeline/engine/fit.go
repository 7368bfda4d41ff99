package engine

import (
	"slices"

	"github.com/canwarden/canwarden/can"
	"github.com/canwarden/canwarden/internal/vehicle/catalog"
)

// nearlyAll of a bus's messages are there in no other make, even by their IDs alone.
const nearlyAll = 0.9

// Heard tells the rhythm and the length of an ID on one bus, or zeros if it has not come.
type Heard func(can.ID) (rhythm Rhythm, length int)

// Fit is for choosing among models, where nobody has said which is the
// vehicle's. It asks more than a monitor does: that at least
// half of a bus's periodic messages agree. fit is the share that do, or else 0.
//
// presence is weaker, but no added frames can spoil it: the share that are
// there at all, or 0 unless nearly all are.
func Fit(cat *catalog.Catalog, heard Heard) (fit, presence float64) {
	agreements := make([]agreement, len(cat.Buses))
	for i := range cat.Messages {
		m := &cat.Messages[i]
		rhythm, length := heard(m.ID)
		agreements[m.Bus].count(m, &rhythm, slices.Contains(m.Lengths, length))
	}
	for _, v := range agreements {
		if v.likely() && 2*v.agree >= v.periodic {
			fit = max(fit, float64(v.agree)/float64(v.periodic))
		}
		if share := float64(v.present) / float64(max(v.periodic, 1)); share >= nearlyAll {
			presence = max(presence, share)
		}
	}
	return fit, presence
}
