package state

import (
	"math"
	"slices"
)

// Never is the time of something that has not happened. It is far from any real time, yet safe to subtract.
const Never = math.MinInt64 / 4

// Events is the one test for a common cause. It notes when each sender last did
// something of one kind. What several senders do at once is the doing of the
// vehicle or of the logger, since an attacker owns only one. Its own sender never counts for a suspect.
type Events struct {
	senders []int   // of each message
	latest  []int64 // of each sender
	newest  int64
}

// Witnesses is how many other senders make a common cause. One may be the attacker's doing, or chance.
const Witnesses = 2

// NewEvents returns a record in which nothing has happened.
func (v *Vehicle) NewEvents() *Events {
	return &Events{senders: v.senders, latest: slices.Repeat([]int64{Never}, v.senderCount), newest: Never}
}

// NewMessageEvents returns a record in which every message counts as a sender of
// its own. Use it only where a common cause makes a finding weaker, and does not remove it.
func (v *Vehicle) NewMessageEvents() *Events {
	e := &Events{senders: make([]int, len(v.senders)), latest: slices.Repeat([]int64{Never}, len(v.senders)), newest: Never}
	for message := range e.senders {
		e.senders[message] = message
	}
	return e
}

// Note records an event of a message.
func (e *Events) Note(message int, at int64) {
	sender := e.senders[message]
	e.latest[sender] = max(e.latest[sender], at)
	e.newest = max(e.newest, at)
}

// Others counts the senders, apart from a message's own, with an event since a time. The message may be catalog.None.
func (e *Events) Others(message int, since int64) (senders int) {
	if e.newest < since {
		return 0
	}
	for sender, at := range e.latest {
		if at >= since && (message < 0 || sender != e.senders[message]) {
			senders++
		}
	}
	return senders
}

// Shared reports whether events since a time have a common cause that is not a message's sender.
func (e *Events) Shared(message int, since int64) bool { return e.Others(message, since) >= Witnesses }

// Clear forgets all, for when the clock jumps.
func (e *Events) Clear() {
	for sender := range e.latest {
		e.latest[sender] = Never
	}
	e.newest = Never
}
