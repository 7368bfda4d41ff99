package hub

import (
	"fmt"
	"sync"
	"time"

	"github.com/canwarden/canwarden/internal/fleet"
)

// A vehicle that was taken over must not fill the hub's disk or take all its
// time. Each has allowances, which start full and refill evenly over a day.
const (
	day = 24 * time.Hour
	// dailyIncidents is some 8,000 incidents, and dailyEvidence some 1,000 clips.
	dailyIncidents = 16 << 20
	dailyEvidence  = 256 << 20
	// leastCharge stands for what even the smallest record costs in the index.
	leastCharge = 1 << 10
	// mostPerVehicle is a heartbeat, a record, an update and a part of a model, each asked for twice.
	mostPerVehicle = 8
)

// ledger keeps account of what each vehicle takes from this hub.
type ledger struct {
	mutex    sync.Mutex
	accounts map[string]*account
}

type account struct {
	requests                     int
	incidents, updates, evidence allowance
	complained                   time.Time
}

type allowance struct {
	spent float64
	at    time.Time
}

// enter reports whether a vehicle may have one more request under way. If so, leave must follow.
func (l *ledger) enter(name string) bool {
	l.mutex.Lock()
	defer l.mutex.Unlock()
	if l.accounts[name] == nil {
		l.accounts[name] = &account{}
	}
	a := l.accounts[name]
	if a.requests == mostPerVehicle {
		return false
	}
	a.requests++
	return true
}

func (l *ledger) leave(name string) {
	l.mutex.Lock()
	defer l.mutex.Unlock()
	a := l.accounts[name]
	if a.requests--; *a == (account{}) {
		delete(l.accounts, name)
	}
}

func (a *account) allowance(op fleet.Op) (_ *allowance, daily float64) {
	switch op {
	case fleet.PutIncident, fleet.PutClip:
		return &a.incidents, dailyIncidents
	case fleet.PutUpdate: // apart, so that they never use up the room for an alert
		return &a.updates, dailyIncidents
	case fleet.PutClipPart:
		return &a.evidence, dailyEvidence
	}
	return nil, 0
}

func (l *ledger) charge(name string, op fleet.Op, bytes int, now time.Time) error {
	l.mutex.Lock()
	defer l.mutex.Unlock()
	a, daily := l.accounts[name].allowance(op)
	if a == nil {
		return nil
	}
	a.spent, a.at = max(0, a.spent-daily*float64(now.Sub(a.at))/float64(day)), now
	cost := float64(max(bytes, leastCharge))
	if a.spent+cost > daily {
		return fmt.Errorf("%s has sent more than its %d MB a day, so the rest must wait", name, int(daily)>>20)
	}
	a.spent += cost
	return nil
}

// refund takes back a charge for what the hub failed to store.
func (l *ledger) refund(name string, op fleet.Op, bytes int) {
	l.mutex.Lock()
	defer l.mutex.Unlock()
	if a, _ := l.accounts[name].allowance(op); a != nil {
		a.spent -= float64(max(bytes, leastCharge))
	}
}

// mayComplain lets each vehicle cause a line in the log every ten minutes.
func (l *ledger) mayComplain(name string) bool {
	l.mutex.Lock()
	defer l.mutex.Unlock()
	a := l.accounts[name]
	if time.Since(a.complained) < 10*time.Minute {
		return false
	}
	a.complained = time.Now()
	return true
}
