package access

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"time"

	"github.com/nats-io/nats.go"

	"github.com/canwarden/canwarden/internal/fleet"
)

// The subjects on which administrators ask a hub for what takes its keys.
const (
	EnrolSubject  = "canwarden.admin.enrol"
	RevokeSubject = "canwarden.admin.revoke"
)

// MemberRequest is an administrator's request. To revoke, it needs only the name.
type MemberRequest struct {
	Format int        `json:"format"`
	Name   string     `json:"name"`
	Role   fleet.Role `json:"role,omitempty"`
	Key    string     `json:"key,omitempty"`
	Model  string     `json:"model,omitempty"`
}

// MemberAnswer is a hub's answer to an administrator.
type MemberAnswer struct {
	Format  int    `json:"format"`
	Error   string `json:"error,omitempty"`
	Warning string `json:"warning,omitempty"`
	Token   string `json:"token,omitempty"`
}

// Enrol returns new credentials for m. Their secret half never leaves this machine.
func Enrol(ctx context.Context, conn *nats.Conn, m fleet.Member) (*Credentials, error) {
	c, err := NewKey()
	if err != nil {
		return nil, err
	}
	decision, err := ask(ctx, conn, EnrolSubject, MemberRequest{Name: m.Name, Role: m.Role, Key: c.Key, Model: m.Model})
	if err != nil {
		return nil, err
	}
	return c, c.Accept(decision.Token)
}

// Revoke voids a member's credentials. The warning, if any, tells what is left to do.
func Revoke(ctx context.Context, conn *nats.Conn, name string) (warning string, err error) {
	decision, err := ask(ctx, conn, RevokeSubject, MemberRequest{Name: name})
	return decision.Warning, err
}

func ask(ctx context.Context, conn *nats.Conn, subject string, asked MemberRequest) (decision MemberAnswer, err error) {
	const attempts, timeout = 4, 30 * time.Second
	asked.Format = fleet.Format
	request, _ := json.Marshal(asked)
	var answer *nats.Msg
	for range attempts {
		limited, cancel := context.WithTimeout(ctx, timeout)
		answer, err = conn.RequestWithContext(limited, subject, request)
		if cancel(); err == nil || !fleet.Pause(ctx, time.Second/2) {
			break
		}
	}
	if err != nil {
		return decision, fmt.Errorf("no hub answers (%w); this takes a running 'canwarden hub', which has the keys", err)
	}
	if err := fleet.Unmarshal(answer.Data, &decision); err != nil {
		return decision, fmt.Errorf("cannot read the hub's answer: %w", err)
	}
	if decision.Error != "" {
		return decision, errors.New(decision.Error)
	}
	return decision, nil
}
