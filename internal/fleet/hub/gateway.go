package hub

import (
	"context"
	"errors"
	"fmt"
	"strings"
	"sync/atomic"
	"time"

	"github.com/nats-io/nats.go"

	"github.com/canwarden/canwarden/internal/fleet"
	"github.com/canwarden/canwarden/internal/fleet/access"
	"github.com/canwarden/canwarden/internal/fleet/store"
)

const (
	// mostAtOnce requests keep a disk or a cluster busy. Others wait their turn.
	mostAtOnce = 256
	// missedBeats make a vehicle quiet. One or two are an ordinary tunnel.
	missedBeats = 3
)

// gateway answers vehicles.
type gateway struct {
	store     *store.Store
	heartbeat time.Duration
	warn      func(string)
	turns     chan struct{}
	ledger    ledger
	// accepted, deferred and refused count requests.
	accepted, deferred, refused atomic.Int64
	// trouble is why the latest write failed, or nil.
	trouble atomic.Pointer[string]
}

func newGateway(s *store.Store, heartbeat time.Duration, warn func(string)) *gateway {
	return &gateway{store: s, heartbeat: heartbeat, warn: warn, turns: make(chan struct{}, mostAtOnce), ledger: ledger{accounts: map[string]*account{}}}
}

// refusal is the error for a request that will never be acceptable.
type refusal struct{ error }

// errMisdirected is for a request that gets no answer. NATS lets a sender name
// any subject for the answer, so the hub could be made to write anywhere.
var errMisdirected = errors.New("it wants the answer in an inbox that is not its own")

func (g *gateway) receive(ctx context.Context, m *nats.Msg) {
	name := strings.TrimPrefix(m.Subject, fleet.VehicleSubject(""))
	if !strings.HasPrefix(m.Reply, access.InboxRoot) || len(m.Data) > fleet.MaxRequest || fleet.CheckName(name) != nil || !g.ledger.enter(name) {
		g.refused.Add(1)
		return
	}
	g.turns <- struct{}{}
	go func() {
		ctx, cancel := context.WithTimeout(ctx, workTime)
		answer, err := g.answer(ctx, name, m)
		cancel()
		g.count(name, err)
		g.ledger.leave(name)
		<-g.turns
		if err != nil {
			_, answer.Final = errors.AsType[refusal](err)
			answer.Error = err.Error()
		}
		if !errors.Is(err, errMisdirected) {
			_ = m.Respond(answer.Encode()) // the vehicle asks again
		}
	}()
}

func (g *gateway) count(name string, err error) {
	switch _, final := errors.AsType[refusal](err); {
	case err == nil:
		g.accepted.Add(1)
		return
	case final:
		g.refused.Add(1)
	default:
		g.deferred.Add(1)
	}
	if !errors.Is(err, store.ErrUnavailable) && g.ledger.mayComplain(name) {
		g.warn(fmt.Sprintf("turned down a request of %s: %.300v", name, err))
	}
}

func (g *gateway) answer(ctx context.Context, name string, m *nats.Msg) (answer fleet.Answer, err error) {
	// None of these is final: with new credentials, the spool is still good.
	vehicle, err := g.store.Member(ctx, name)
	switch {
	case errors.Is(err, store.ErrUnavailable):
		g.trouble.Store(new(err.Error()))
		return answer, err
	case err != nil:
		return answer, err
	case vehicle.Role != fleet.VehicleRole || !access.Verify(vehicle.Key, m.Data, m.Header.Get(access.SignatureHeader)):
		return answer, fmt.Errorf("these are not the credentials of the vehicle %s", name)
	case !strings.HasPrefix(m.Reply, access.Inbox(vehicle.Key)+"."):
		return answer, errMisdirected
	case !vehicle.Revoked.IsZero():
		return answer, fmt.Errorf("%s is revoked", name)
	}
	request, err := fleet.ParseRequest(m.Data)
	if _, newer := errors.AsType[fleet.NewerError](err); newer {
		return answer, fmt.Errorf("the hub cannot read the request: %w", err)
	}
	if err == nil {
		err = check(&request)
	}
	if err != nil {
		return answer, refusal{err}
	}
	if err := g.ledger.charge(name, request.Op, len(m.Data), time.Now()); err != nil {
		return answer, err
	}
	answer, err = g.carryOut(ctx, vehicle, request)
	if _, final := errors.AsType[refusal](err); err != nil && !final {
		g.ledger.refund(name, request.Op, len(m.Data))
		g.trouble.Store(new(err.Error()))
	} else if request.Op != fleet.GetModelPart {
		g.trouble.Store(nil)
	}
	return answer, err
}

func (g *gateway) carryOut(ctx context.Context, vehicle fleet.Member, request fleet.Request) (answer fleet.Answer, err error) {
	now := time.Now().UTC()
	switch request.Op {
	case fleet.PutHeartbeat:
		contact := fleet.Contact{Vehicle: vehicle.Name, Seen: now, QuietAt: now.Add(missedBeats * g.heartbeat), Heartbeat: request.Heartbeat}
		if answer.Release, err = g.release(ctx, vehicle); err == nil {
			answer.Interval, err = g.heartbeat, g.store.PutContact(ctx, contact)
		}
	case fleet.PutIncident, fleet.PutUpdate:
		report := fleet.Report{
			ID: request.ID, Vehicle: vehicle.Name, At: now.Add(-request.Age), Received: now, Model: request.Model, Version: request.Version,
		}
		if report.Incident, err = parseIncident(request.Payload); err != nil {
			return answer, refusal{err}
		}
		if request.Op == fleet.PutUpdate {
			return answer, g.store.PutUpdate(ctx, report)
		}
		err = g.store.PutReport(ctx, report)
	case fleet.PutClipPart:
		err = g.store.PutClipPart(ctx, vehicle.Name, request.File, request.Part, request.Payload)
	case fleet.PutClip:
		err = g.store.PutClip(ctx, fleet.Clip{ID: request.ID, Vehicle: vehicle.Name, File: request.File})
	case fleet.GetModelPart:
		release, err := g.release(ctx, vehicle)
		if err != nil {
			return answer, err
		}
		if release.File != request.File {
			return answer, refusal{fmt.Errorf("that is not the current model of %s", vehicle.Name)}
		}
		answer.Payload, err = g.store.ModelPart(ctx, release, request.Part)
		return answer, err
	}
	return answer, err
}

// release is zero while the vehicle's model is not published.
func (g *gateway) release(ctx context.Context, vehicle fleet.Member) (fleet.Release, error) {
	m, err := g.store.Model(ctx, vehicle.Model)
	if errors.Is(err, store.ErrUnpublished) {
		return fleet.Release{}, nil
	}
	if err != nil {
		return fleet.Release{}, err
	}
	return m.Version(m.Offered(vehicle.Name))
}
