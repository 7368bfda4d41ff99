package hub

import (
	"context"
	"sync"
	"sync/atomic"
	"time"

	"github.com/canwarden/canwarden/internal/fleet"
	"github.com/canwarden/canwarden/internal/fleet/store"
)

// liveState is the state of the fleet, kept up to date from the store.
type liveState struct {
	view   *fleet.View
	filled atomic.Bool

	mutex sync.Mutex
	state fleet.State
	stale time.Time
}

func (p *liveState) follow(ctx context.Context, s *store.Store, warn func(string)) {
	everything := store.Selection{Vehicles: true, Incidents: true, Scans: true, Since: time.Now().Add(-fleet.Recent)}
	if err := s.Follow(ctx, p.view, everything, func() { p.filled.Store(true) }); ctx.Err() == nil {
		warn("the dashboard has stopped following the fleet: " + err.Error())
	}
}

// State returns how the fleet stands. Callers share it, and must not change it.
func (h *Hub) State() fleet.State {
	p := &h.liveState
	p.mutex.Lock()
	defer p.mutex.Unlock()
	if now := time.Now(); now.After(p.stale) {
		retention := h.store.Retention()
		p.view.Forget(now.Add(-min(fleet.Recent, retention)), now.Add(-retention))
		p.state = p.view.State(now)
		// Reuse the state for long enough that making it takes a twentieth of a core at most.
		p.stale = now.Add(max(250*time.Millisecond, 20*time.Since(now)))
	}
	return p.state
}

// Problems lists what keeps the hub from doing its job.
func (h *Hub) Problems() []string {
	problems := []string{}
	if h.server != nil {
		if err := h.server.writeError(); err != nil {
			problems = append(problems, err.Error())
		}
	}
	if !h.conn.IsConnected() {
		problems = append(problems, "the NATS server cannot be reached")
	}
	if !h.liveState.filled.Load() {
		problems = append(problems, "the stored records have not all been read yet")
	}
	if trouble := h.gateway.trouble.Load(); trouble != nil {
		problems = append(problems, "cannot store what vehicles send: "+*trouble)
	}
	for _, out := range h.outputStatuses() {
		if out.Problem != "" {
			problems = append(problems, out.Name+": "+out.Problem)
		}
	}
	return problems
}
