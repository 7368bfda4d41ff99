package fleet

import (
	"cmp"
	"maps"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/canwarden/canwarden/internal/detector"
	"github.com/canwarden/canwarden/internal/pipeline/incident"
)

// Recent is how far back incidents are shown, unless more are asked for.
const Recent = 7 * 24 * time.Hour

// firstHeartbeatWait is how long an incident counts as open if its vehicle has never sent a heartbeat.
const firstHeartbeatWait = time.Minute

// mostFailures are listed with a scan's progress. Its results have them all.
const mostFailures = 10

// View adds records up to a [State]. It may be given them in any order, but
// each only once. Any goroutine may call its methods.
type View struct {
	campaigns CampaignRule
	// capacity, unless 0, bounds the incidents.
	capacity int

	mutex     sync.Mutex
	members   map[string]Member
	contacts  map[string]Contact
	models    map[string]Model
	incidents map[UID]*Incident
	// earlyClips came before their incidents.
	earlyClips map[UID]bool
	reviews    map[UID][]Review
	scans      map[int]*scanView
}

type scanView struct {
	Progress
	running, ended map[int]bool
}

// NewView returns a view of nothing. It keeps about capacity incidents, or all for 0.
func NewView(campaigns CampaignRule, capacity int) *View {
	return &View{
		campaigns: campaigns, capacity: capacity, members: map[string]Member{}, contacts: map[string]Contact{},
		models: map[string]Model{}, incidents: map[UID]*Incident{}, earlyClips: map[UID]bool{},
		reviews: map[UID][]Review{}, scans: map[int]*scanView{},
	}
}

// AddMember replaces what is known of a member.
func (v *View) AddMember(m Member) {
	v.mutex.Lock()
	defer v.mutex.Unlock()
	v.members[m.Name] = m
}

// AddContact replaces a vehicle's heartbeat.
func (v *View) AddContact(c Contact) {
	v.mutex.Lock()
	defer v.mutex.Unlock()
	v.contacts[c.Vehicle] = c
}

// AddModel replaces what is known of a model.
func (v *View) AddModel(m Model) {
	v.mutex.Lock()
	defer v.mutex.Unlock()
	v.models[m.Name] = m
}

// AddReport opens an incident, or moves it on.
func (v *View) AddReport(r Report) {
	v.mutex.Lock()
	defer v.mutex.Unlock()
	key := r.UID()
	known := v.incidents[key]
	if known == nil {
		v.incidents[key] = &Incident{Report: r, Began: r.began(), HasEvidence: v.earlyClips[key]}
		delete(v.earlyClips, key)
		v.trim()
		return
	}
	if r.supersedes(&known.Report) {
		known.Incident, known.Received = r.Incident, r.Received
	}
	if r.At.Before(known.At) {
		known.At, known.Model, known.Version = r.At, r.Model, r.Version
		known.Began = r.began()
	}
}

// AddReview adds to what was said of an incident. Reviews must come in the order in which they were stored.
func (v *View) AddReview(uid UID, r Review) {
	v.mutex.Lock()
	defer v.mutex.Unlock()
	v.reviews[uid] = append(v.reviews[uid], r)
}

// AddClip notes that an incident has its evidence.
func (v *View) AddClip(c Clip) {
	v.mutex.Lock()
	defer v.mutex.Unlock()
	key := UID{c.Vehicle, c.ID}
	if known := v.incidents[key]; known != nil {
		known.HasEvidence = true
		return
	}
	if v.capacity > 0 && len(v.earlyClips) >= v.capacity {
		clear(v.earlyClips) // with so many, most are of incidents that will never come
	}
	v.earlyClips[key] = true
}

// trim keeps the first few incidents of every vehicle before the next few of any,
// so that none can crowd out the others. Alerts come first, and then the latest.
func (v *View) trim() {
	if v.capacity == 0 || len(v.incidents) <= v.capacity+v.capacity/4 {
		return
	}
	all := slices.SortedFunc(maps.Values(v.incidents), func(a, b *Incident) int {
		return cmp.Or(cmp.Compare(a.Incident.Severity, b.Incident.Severity), b.At.Compare(a.At))
	})
	ranks, counts := make(map[*Incident]int, len(all)), map[string]int{}
	for _, in := range all {
		ranks[in] = counts[in.Vehicle]
		counts[in.Vehicle]++
	}
	const few = 8
	slices.SortStableFunc(all, func(a, b *Incident) int { return cmp.Compare(ranks[a]/few, ranks[b]/few) })
	for _, in := range all[v.capacity:] {
		delete(v.incidents, in.UID())
	}
}

func (v *View) scan(id int) *scanView {
	if v.scans[id] == nil {
		v.scans[id] = &scanView{running: map[int]bool{}, ended: map[int]bool{}}
	}
	return v.scans[id]
}

// AddScan replaces what is known of a scan's submission.
func (v *View) AddScan(s Scan) {
	v.mutex.Lock()
	defer v.mutex.Unlock()
	v.scan(s.ID).Scan = s
}

// AddAttempt notes whether a job is running.
func (v *View) AddAttempt(a Attempt) {
	v.mutex.Lock()
	defer v.mutex.Unlock()
	if s := v.scan(a.Scan); a.Running && !s.ended[a.Index] && s.ended != nil {
		s.running[a.Index] = true
	} else {
		delete(s.running, a.Index)
	}
}

// AddResult counts a job's outcome.
func (v *View) AddResult(r Result) {
	v.mutex.Lock()
	defer v.mutex.Unlock()
	s := v.scan(r.Scan)
	delete(s.running, r.Index)
	s.Frames, s.Alerts, s.Notices = s.Frames+r.Tally.Frames, s.Alerts+r.Tally.Alerts, s.Notices+r.Tally.Notices
	if r.Error == "" {
		s.Done++
	} else {
		s.SetAside++
	}
	if r.Error != "" && len(s.Failures) < mostFailures {
		s.Failures = append(s.Failures, Failure{r.Log.Name, r.Error})
	}
	if s.ID != 0 && s.Finished() {
		s.ended = nil // a hub sees millions of jobs in its time
	} else if s.ended != nil {
		s.ended[r.Index] = true
	}
}

// Forget drops the incidents that arrived before one time, and the scans and reviews from before another.
func (v *View) Forget(incidents, others time.Time) {
	v.mutex.Lock()
	defer v.mutex.Unlock()
	maps.DeleteFunc(v.incidents, func(_ UID, in *Incident) bool { return in.Received.Before(incidents) })
	maps.DeleteFunc(v.scans, func(_ int, s *scanView) bool { return s.ID != 0 && s.Submitted.Before(others) })
	maps.DeleteFunc(v.reviews, func(_ UID, reviews []Review) bool { return reviews[len(reviews)-1].At.Before(others) })
}

// State returns how things stand. It shares nothing that changes.
func (v *View) State(now time.Time) State {
	state := v.copy(now)
	slices.SortFunc(state.Incidents, func(a, b Incident) int {
		return cmp.Or(b.At.Compare(a.At), cmp.Compare(a.Vehicle, b.Vehicle), cmp.Compare(b.Incident.Number, a.Incident.Number))
	})
	state.Campaigns = v.campaigns.find(state.Incidents)
	alerts, notices := map[string]int{}, map[string]int{}
	for i := range state.Incidents {
		if in := &state.Incidents[i]; in.Incident.Severity == detector.Alert {
			alerts[in.Vehicle]++
			state.Totals.Alerts++
		} else {
			notices[in.Vehicle]++
			state.Totals.Notices++
		}
	}
	statuses := map[Status]*int{Online: &state.Totals.Online, Quiet: &state.Totals.Quiet, New: &state.Totals.New, Revoked: &state.Totals.Revoked}
	for i := range state.Vehicles {
		vehicle := &state.Vehicles[i]
		vehicle.Alerts, vehicle.Notices = alerts[vehicle.Name], notices[vehicle.Name]
		*statuses[vehicle.Status]++
	}
	state.Totals.Vehicles = len(state.Vehicles)
	slices.SortFunc(state.Vehicles, func(a, b Vehicle) int { return cmp.Or(cmp.Compare(a.rank(), b.rank()), cmp.Compare(a.Name, b.Name)) })
	slices.SortFunc(state.Scans, func(a, b Progress) int { return cmp.Compare(b.ID, a.ID) })
	slices.SortFunc(state.Models, func(a, b Model) int { return cmp.Compare(a.Name, b.Name) })
	return state
}

func (v *View) copy(now time.Time) State {
	v.mutex.Lock()
	defer v.mutex.Unlock()
	state := State{
		Now: now, Vehicles: make([]Vehicle, 0, len(v.members)), Incidents: make([]Incident, 0, len(v.incidents)),
		Scans: []Progress{}, Models: slices.AppendSeq([]Model{}, maps.Values(v.models)),
	}
	for _, m := range v.members {
		if m.Role == VehicleRole {
			state.Vehicles = append(state.Vehicles, v.vehicle(m, now))
		}
	}
	for _, known := range v.incidents {
		state.Incidents = append(state.Incidents, v.incident(*known, now))
	}
	for _, s := range v.scans {
		if progress := s.Progress; progress.ID != 0 {
			progress.Running, progress.Failures = len(s.running), append([]Failure{}, s.Failures...)
			state.Scans = append(state.Scans, progress)
		}
	}
	return state
}

// incident completes a copy with what other records say of it.
func (v *View) incident(in Incident, now time.Time) Incident {
	in.Mark, in.Reviews = Unmarked, append([]Review{}, v.reviews[in.UID()]...)
	for _, review := range in.Reviews {
		// What was said of a notice must not hide the alert that it has since become.
		if review.Severity != detector.Notice || in.Incident.Severity == detector.Notice {
			in.Mark = cmp.Or(review.Mark, in.Mark)
		}
	}
	if in.Incident.State == incident.Closed {
		return in
	}
	contact, heard := v.contacts[in.Vehicle]
	later := contact.Seen.After(in.Received)
	in.Interrupted = later && contact.Heartbeat.Spooled == 0 && !strings.HasPrefix(in.ID, contact.Heartbeat.Run+"-")
	// A record is a sign of life too, and may arrive before the first heartbeat of a connection.
	quietAt := in.Received.Add(firstHeartbeatWait)
	if heard {
		quietAt = in.Received.Add(contact.QuietAt.Sub(contact.Seen))
	}
	if later {
		quietAt = contact.QuietAt
	}
	in.VehicleQuiet = !in.Interrupted && (now.After(quietAt) || later && contact.Heartbeat.SignedOff)
	return in
}

func (v *View) vehicle(m Member, now time.Time) Vehicle {
	contact, heard := v.contacts[m.Name]
	assigned := v.models[m.Model]
	vehicle := Vehicle{Name: m.Name, Status: Online, Seen: contact.Seen, Model: m.Model, Offered: assigned.Offered(m.Name), Heartbeat: contact.Heartbeat}
	switch {
	case !m.Revoked.IsZero():
		vehicle.Status = Revoked
	case !heard:
		vehicle.Status = New
	case contact.Heartbeat.SignedOff || now.After(contact.QuietAt):
		vehicle.Status = Quiet
	}
	return vehicle
}
