package client

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/canwarden/canwarden/internal/fleet"
)

// Who is the name in the client's credentials, under which its reviews are kept.
func (c *Client) Who() string { return cmp.Or(c.Target.Credentials.Name, c.Target.Credentials.Key) }

// Review gives some incidents a mark, a comment or both. A mistyped name does not spare the others.
func (c *Client) Review(ctx context.Context, incidents []string, mark fleet.Mark, comment string) error {
	review := fleet.Review{Who: c.Who(), Mark: mark, Comment: comment}
	if err := review.Check(); err != nil {
		return err
	}
	var failures []error
	for _, text := range incidents {
		uid, err := fleet.ParseUID(text)
		if err == nil {
			err = c.Store.PutReview(ctx, uid, review)
		}
		switch {
		case err != nil:
			failures = append(failures, err)
		case mark == "":
			c.say("commented on " + text)
		default:
			c.say(fmt.Sprintf("marked %s as %s", text, mark))
		}
	}
	return errors.Join(failures...)
}

// Login returns a link that lets a browser act for the client's credentials, for some time.
// page is the address of the hub's page, or empty for the one that the hub knows.
func (c *Client) Login(ctx context.Context, page string, lasting time.Duration) (link string, err error) {
	if page == "" {
		if page, err = c.Store.Page(ctx); err != nil {
			return "", err
		}
	}
	if page == "" {
		return "", errors.New("the hub serves no page; start it with --listen")
	}
	session := fleet.Session{Who: c.Who(), Key: c.Target.Credentials.Key, Expires: time.Now().Add(lasting).UTC()}
	token, err := c.Store.StartSession(ctx, session)
	if err != nil {
		return "", err
	}
	c.say(fmt.Sprintf("whoever opens this link is signed in as %s until %s", session.Who, session.Expires.Local().Format(time.DateTime)))
	// A browser keeps what follows # to itself, so the token reaches no proxy's log.
	return page + "#login=" + token, nil
}
