package presence

import (
	"slices"

	"github.com/canwarden/canwarden/can"
	"github.com/canwarden/canwarden/internal/vehicle/trainset"
)

// An ID carries diagnostics if this share of its frames is ISO-TP.
const diagnosticShare = 0.9

// learnProtocols finds the IDs that carry diagnostics or claim a J1939 address.
func (m *model) learnProtocols(drives []*trainset.Drive) {
	for i := range m.Habits {
		h, tracks := &m.Habits[i], trainset.Tracks(drives, i)
		if len(tracks) == 0 {
			continue
		}
		if isAddressClaim(m.cat.Messages[i].ID) {
			h.Name = claimedName(tracks[0].Payload(0))
		}
		// A value that rests can pass for ISO-TP by chance, so a message with a
		// rhythm must also have one of the IDs that the standards set aside.
		if asked, ok := servicesOf(tracks); ok && (!m.cat.Messages[i].Periodic || isDiagnosticID(m.cat.Messages[i].ID)) {
			h.Diagnostic, h.Services = true, append(h.Services, asked...)
			slices.Sort(h.Services)
			h.Services = slices.Compact(h.Services)
		}
	}
}

// isDiagnosticID reports whether ISO 15765-4 reserves an ID.
func isDiagnosticID(id can.ID) bool {
	if id.Extended() {
		return pduFormat(id)&^1 == 0xDA
	}
	return id >= 0x7DF && id <= 0x7EF
}

// servicesOf reports whether the tracks are diagnostics, and which services they use.
func servicesOf(tracks []*trainset.Track) (asked []int, ok bool) {
	frames, other := 0, 0
	for _, track := range tracks {
		frames += track.Len()
	}
	for _, track := range tracks {
		for i := range track.Len() {
			e, parsed := parseExchange(track.Payload(i))
			consecutive, flowControl := continues(track.Payload(i))
			switch {
			case parsed && !slices.Contains(asked, int(e.service)):
				asked = append(asked, int(e.service))
			case !parsed && !consecutive && !flowControl:
				if other++; float64(other) > (1-diagnosticShare)*float64(frames) {
					return nil, false
				}
			}
		}
	}
	return asked, len(asked) > 0
}
