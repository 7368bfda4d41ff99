package hub

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"sync"
	"time"

	"github.com/nats-io/nats-server/v2/server"
	"github.com/nats-io/nats.go"

	"github.com/canwarden/canwarden/internal/fleet"
	"github.com/canwarden/canwarden/internal/fleet/access"
	"github.com/canwarden/canwarden/internal/fleet/store"
)

// registrar does what takes the hub's keys: it enrols and revokes.
type registrar struct {
	warn func(string)
	// issuer signs credentials. It and authority are nil as far as the account is not the hub's.
	issuer    *access.Issuer
	authority *access.Authority
	// system is nil if the servers cannot be told of revocations.
	system *nats.Conn
	store  *store.Store
	// telling keeps an older list of revocations from overtaking a newer.
	telling sync.Mutex
}

// openRegistrar reads or makes the keys, and gives target credentials unless it has some.
func openRegistrar(opts Options, target *access.Target) (r *registrar, err error) {
	r = &registrar{warn: opts.Warn}
	adminFile := filepath.Join(opts.Folder, access.AdminFile)
	if target.Credentials != nil {
		if opts.SigningKey != "" {
			r.issuer, err = access.LoadIssuer(opts.SigningKey, target.Credentials)
		}
		return r, errors.Join(err, target.Credentials.Save(adminFile))
	}
	if r.authority, err = openKeys(opts.Folder); err != nil {
		return nil, err
	}
	r.issuer = r.authority.Fleet
	if admin, err := access.Load(adminFile); err == nil && r.authority.Issued(admin) {
		target.Credentials = admin
		return r, nil
	}
	if target.Credentials, err = r.issuer.Administrator("admin"); err != nil {
		return nil, err
	}
	return r, target.Credentials.Save(adminFile)
}

// openKeys makes none beside the data of earlier keys, which new ones could not reach.
func openKeys(folder string) (*access.Authority, error) {
	path := filepath.Join(folder, access.KeysFile)
	accounts, _ := os.ReadDir(filepath.Join(folder, server.JetStreamStoreDir))
	if _, err := os.Stat(path); errors.Is(err, fs.ErrNotExist) && len(accounts) > 0 {
		return nil, fmt.Errorf("%s is missing, and the data beside it and all credentials depend on it; "+
			"restore it from a backup, or begin a new fleet in another --state folder", path)
	}
	return access.OpenAuthority(path)
}

// reachServers connects to the system account, if that is the hub's.
func (r *registrar) reachServers(target access.Target, guarded bool, dialling []nats.Option) (err error) {
	if !guarded {
		r.warn("the NATS server asks for no credentials, so any program on this machine can read and change the fleet's data; see --print-nats-config")
	}
	if !guarded || r.authority == nil {
		return nil
	}
	if target.Credentials, err = r.authority.System.Administrator("hub"); err != nil {
		return err
	}
	if r.system, err = target.Dial(dialling...); err != nil {
		return err
	}
	// A server that checks a password in the URL accepts any token, and enforces nothing in it.
	if _, err := r.system.Request("$SYS.REQ.CLAIMS.LIST", nil, workTime); errors.Is(err, nats.ErrNoResponders) {
		r.warn("the NATS server does not use the hub's accounts, so it is up to its own configuration to confine vehicles; see --print-nats-config")
		r.close()
		r.system = nil
	}
	return nil
}

func (r *registrar) close() {
	if r.system != nil {
		r.system.Close()
	}
}

func (r *registrar) serve(ctx context.Context, conn *nats.Conn, s *store.Store) error {
	r.store = s
	if err := r.tellServers(ctx); err != nil {
		r.warn("the hub alone will refuse revoked credentials: " + err.Error())
	}
	for subject, decide := range map[string]decider{access.EnrolSubject: r.enrol, access.RevokeSubject: r.revoke} {
		if _, err := conn.QueueSubscribe(subject, hubs, func(request *nats.Msg) {
			_ = request.Respond(decide.answer(ctx, request.Data)) // they ask again
		}); err != nil {
			return err
		}
	}
	return nil
}

type decider func(context.Context, access.MemberRequest) (access.MemberAnswer, error)

func (decide decider) answer(ctx context.Context, request []byte) []byte {
	var asked access.MemberRequest
	var decision access.MemberAnswer
	if err := fleet.Unmarshal(request, &asked); err != nil {
		decision.Error = "the hub cannot read the request: " + err.Error()
	} else if decision, err = decide(ctx, asked); err != nil {
		decision = access.MemberAnswer{Error: err.Error()}
	}
	decision.Format = fleet.Format
	answer, _ := json.Marshal(decision)
	return answer
}

func (r *registrar) enrol(ctx context.Context, asked access.MemberRequest) (decision access.MemberAnswer, err error) {
	if r.issuer == nil {
		return decision, errors.New("the hub cannot issue credentials for an account that it did not make; start it with --nats-signing-key")
	}
	m := fleet.Member{Name: asked.Name, Role: asked.Role, Key: asked.Key, Enrolled: time.Now().UTC()}
	var subjects []string
	switch m.Role {
	case fleet.VehicleRole:
		m.Model, subjects = cmp.Or(asked.Model, m.Name), []string{fleet.VehicleSubject(m.Name)}
		err = fleet.CheckName(m.Model)
	case fleet.WorkerRole:
		subjects = store.WorkerSubjects()
	case fleet.AdminRole:
	default:
		err = fmt.Errorf("there is no role %q", m.Role)
	}
	if err = cmp.Or(fleet.CheckName(m.Name), err); err != nil {
		return decision, err
	}
	if decision.Token, err = r.issuer.Issue(m, subjects); err != nil {
		return decision, err
	}
	return decision, r.store.Enrol(ctx, m)
}

func (r *registrar) revoke(ctx context.Context, m access.MemberRequest) (decision access.MemberAnswer, err error) {
	if err := r.store.Revoke(ctx, m.Name); err != nil {
		return decision, err
	}
	if r.system == nil {
		decision.Warning = "the hub does not manage the NATS server's accounts; it now refuses a vehicle of this name, but only the server's own tools can keep it from connecting"
	}
	if err := r.tellServers(ctx); err != nil {
		return decision, fmt.Errorf("%s is marked as revoked, but can still connect (%w); revoke it again", m.Name, err)
	}
	return decision, nil
}

// tellServers sends the account with its revocations, upon which the servers drop those connections.
func (r *registrar) tellServers(ctx context.Context) error {
	if r.system == nil {
		return nil
	}
	r.telling.Lock()
	defer r.telling.Unlock()
	revoked, err := r.store.Revoked(ctx)
	if err != nil || len(revoked) == 0 {
		return err
	}
	token, err := r.authority.AccountToken(revoked)
	if err != nil {
		return err
	}
	answer, err := r.system.Request("$SYS.REQ.CLAIMS.UPDATE", []byte(token), workTime)
	if err != nil {
		return fmt.Errorf("the NATS server takes no update of the account: %w", err)
	}
	var outcome struct{ Error *struct{ Description string } }
	if err := json.Unmarshal(answer.Data, &outcome); err != nil || outcome.Error == nil {
		return err
	}
	return errors.New(outcome.Error.Description)
}
