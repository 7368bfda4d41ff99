package uplink

import (
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"sync"
	"time"

	"github.com/nats-io/nats.go"

	"github.com/canwarden/canwarden/internal/fleet"
	"github.com/canwarden/canwarden/internal/fleet/access"
)

const (
	// The wait for an answer doubles after each that does not come. The longest
	// lets the largest part through at 10 kbit/s.
	firstTimeout, longestTimeout = 5 * time.Second, 160 * time.Second
	firstPause, longestPause     = 250 * time.Millisecond, 30 * time.Second
)

var (
	errOffline   = errors.New("not connected")
	errOvertaken = errors.New("something else is more urgent")
)

// refusal is the hub's word that asking again is no use.
type refusal string

func (r refusal) Error() string { return string(r) }

// link is the connection to the hub, which comes and goes.
type link struct {
	target    access.Target
	conn      *nats.Conn
	say, warn func(string)

	mutex sync.Mutex
	// trouble is what the operator was last told is wrong, and announced that they were ever told that all is well.
	trouble   string
	announced bool
	timeout   time.Duration
	// changed is closed when a connection is made or lost.
	changed chan struct{}
}

// pause grows with the failures, and is spread so that a fleet does not return all at once.
func pause(failures int) time.Duration {
	longest := min(firstPause<<min(failures, 16), longestPause)
	return longest/2 + rand.N(longest/2)
}

func (l *link) dial() (err error) {
	l.timeout, l.changed = firstTimeout, make(chan struct{})
	change := func(_ *nats.Conn, err error) {
		if err != nil {
			l.report(access.Explain(err))
		}
		l.mutex.Lock()
		defer l.mutex.Unlock()
		close(l.changed)
		l.changed = make(chan struct{})
	}
	made := func(conn *nats.Conn) { change(conn, nil) }
	complain := func(_ *nats.Conn, err error) { l.report(access.Explain(err)) }
	l.conn, err = l.target.Dial(
		nats.RetryOnFailedConnect(true), nats.IgnoreAuthErrorAbort(), nats.CustomReconnectDelay(pause), nats.PingInterval(time.Minute),
		nats.ConnectHandler(made), nats.ReconnectHandler(made), nats.DisconnectErrHandler(change), nats.NoCallbacksAfterClientClose(),
		nats.ReconnectErrHandler(complain), nats.ErrorHandler(func(conn *nats.Conn, _ *nats.Subscription, err error) { complain(conn, err) }),
	)
	return err
}

// report tells when the link fails and when it works again, and nothing in between but refused credentials.
func (l *link) report(err error) {
	l.mutex.Lock()
	defer l.mutex.Unlock()
	switch {
	case err == nil && (l.trouble != "" || !l.announced):
		l.trouble, l.announced = "", true
		l.say(fmt.Sprintf("reporting to the hub at %s as %s", l.target, l.target.Credentials.Name))
	case err != nil && (l.trouble == "" || errors.Is(err, access.ErrRefused) && l.trouble != err.Error()):
		l.trouble = err.Error()
		l.warn(fmt.Sprintf("the hub at %s: %.300v; incidents wait in the spool", l.target, err))
	}
}

func (l *link) state() (timeout time.Duration, changed <-chan struct{}) {
	l.mutex.Lock()
	defer l.mutex.Unlock()
	return l.timeout, l.changed
}

// wait returns after d, or sooner if the connection comes or goes.
func (l *link) wait(ctx context.Context, d time.Duration, changed <-chan struct{}) {
	select {
	case <-time.After(d):
	case <-changed:
	case <-ctx.Done():
	}
}

func (l *link) troubled() bool {
	l.mutex.Lock()
	defer l.mutex.Unlock()
	return l.trouble != ""
}

// askUntilAnswered asks until the hub has answered or refused, ctx ends, or request gives up by returning false.
func (l *link) askUntilAnswered(ctx context.Context, request func() (fleet.Request, bool)) (fleet.Answer, error) {
	for failures := 0; ; failures++ {
		_, changed := l.state()
		next, wanted := request()
		if !wanted {
			return fleet.Answer{}, errOvertaken
		}
		answer, err := l.ask(ctx, next)
		if _, refused := errors.AsType[refusal](err); err == nil || refused {
			return answer, err
		}
		if errors.Is(err, errOffline) {
			failures = 0
			l.wait(ctx, longestPause, changed)
		} else if ctx.Err() == nil {
			l.report(err)
			l.wait(ctx, pause(failures), changed)
		}
		if ctx.Err() != nil {
			return answer, ctx.Err()
		}
	}
}

func (l *link) ask(ctx context.Context, request fleet.Request) (fleet.Answer, error) {
	timeout, changed := l.state()
	if !l.conn.IsConnected() {
		return fleet.Answer{}, errOffline
	}
	data := request.Encode()
	signature, err := l.target.Credentials.Sign(data)
	if err != nil {
		return fleet.Answer{}, err
	}
	// An answer does not outlive its connection.
	waiting, cancel := context.WithCancel(ctx)
	defer cancel()
	go func() {
		l.wait(waiting, timeout, changed)
		cancel()
	}()
	began := time.Now()
	reply, err := l.conn.RequestMsgWithContext(waiting, &nats.Msg{
		Subject: fleet.VehicleSubject(l.target.Credentials.Name), Data: data, Header: nats.Header{access.SignatureHeader: {signature}},
	})
	took := time.Since(began)
	l.mutex.Lock()
	l.timeout = max(firstTimeout, min(max(2*took, l.timeout*7/8), longestTimeout))
	l.mutex.Unlock()
	switch {
	case errors.Is(err, nats.ErrNoResponders):
		return fleet.Answer{}, errors.New("its NATS server is up, but no hub is")
	case err != nil && took >= timeout:
		return fleet.Answer{}, errors.New("it does not answer")
	case errors.Is(err, context.Canceled):
		return fleet.Answer{}, errOffline
	case err != nil:
		return fleet.Answer{}, err
	}
	answer, err := fleet.ParseAnswer(reply.Data)
	switch {
	case err != nil:
		return answer, fmt.Errorf("cannot read its answer: %w", err)
	case answer.Final:
		return answer, refusal(answer.Error)
	case answer.Error != "":
		return answer, errors.New(answer.Error)
	}
	l.report(nil)
	return answer, nil
}
