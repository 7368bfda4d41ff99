package fleet

import (
	"cmp"
	"slices"
	"time"

	"github.com/canwarden/canwarden/can"
	"github.com/canwarden/canwarden/internal/detector"
)

// CampaignRule says what makes alerts of one attack a campaign.
type CampaignRule struct {
	// Gap is the longest time from one alert to the next.
	Gap time.Duration `json:"gap_ns"`
	// Vehicles is the fewest that must be attacked.
	Vehicles int `json:"vehicles"`
}

// attack is what alerts have in common if they are of the same attack.
type attack struct {
	kind   detector.Kind
	target can.ID
}

func attackOf(in *Incident) attack {
	kind := in.Incident.Kind
	// These hit a bus, and which ID comes first among their suspects is chance.
	if len(in.Incident.IDs) == 0 || kind == detector.Flood || kind == detector.Fuzzing || kind == detector.BusError {
		return attack{kind, detector.NoID}
	}
	// An ECU that is silenced takes all its messages along, in the order of the moment.
	if kind == detector.Suppression {
		return attack{kind, slices.Min(in.Incident.IDs)}
	}
	return attack{kind, in.Incident.IDs[0]}
}

// find returns the campaigns among incidents and marks their members. Both have the latest first.
func (rule CampaignRule) find(incidents []Incident) []Campaign {
	campaigns := []Campaign{}
	chains := map[attack][]*Incident{}
	end := func(key attack) {
		if campaign := gather(key, chains[key]); len(campaign.Vehicles) >= rule.Vehicles {
			campaigns = append(campaigns, campaign)
			for _, in := range chains[key] {
				in.Campaign = campaign.ID
			}
		}
		delete(chains, key)
	}
	for i := range slices.Backward(incidents) {
		if in := &incidents[i]; in.Incident.Severity == detector.Alert {
			key := attackOf(in)
			if chain := chains[key]; len(chain) > 0 && in.At.Sub(chain[len(chain)-1].At) > rule.Gap {
				end(key)
			}
			chains[key] = append(chains[key], in)
		}
	}
	for key := range chains {
		end(key)
	}
	slices.SortFunc(campaigns, func(a, b Campaign) int { return cmp.Or(b.Last.Compare(a.Last), cmp.Compare(a.ID, b.ID)) })
	return campaigns
}

func gather(key attack, chain []*Incident) Campaign {
	first := chain[0]
	largest := slices.MaxFunc(chain, func(a, b *Incident) int { return cmp.Compare(a.Incident.Frames, b.Incident.Frames) })
	campaign := Campaign{
		ID: first.UID().String(), Kind: key.kind, IDs: []can.ID{}, First: first.At, Last: chain[len(chain)-1].At,
		Incidents: len(chain), Summary: largest.Incident.Summary,
	}
	if key.target != detector.NoID {
		campaign.IDs = []can.ID{key.target}
	}
	listed := map[string]bool{}
	for _, in := range chain {
		if !listed[in.Vehicle] {
			listed[in.Vehicle] = true
			campaign.Vehicles = append(campaign.Vehicles, in.Vehicle)
		}
	}
	return campaign
}
