package output

import (
	"cmp"
	"crypto/sha256"
	"encoding/binary"
	"encoding/hex"
	"fmt"
	"maps"
	"time"

	"github.com/canwarden/canwarden/internal/pipeline/incident"
)

// identities gives all records of one incident one identifier, which differs
// between runs although their numbers repeat. It is derived from the first
// record, since every field but the number can change while an incident is open.
// An incident from a hub brings its own, which outlasts a restart of the hub.
type identities map[identityKey]identity

type identityKey struct {
	source, uid string
	number      int
}

type identity struct {
	sum [sha256.Size]byte
	// first is the Raised of the first record.
	first  incident.Time
	closed bool
}

// mostIdentities bounds the memory, far above the incidents that can be open.
const mostIdentities = 4096

// of gives the same answer when a record is tried again.
func (ids identities) of(in incident.Incident, host string) identity {
	key := identityKey{in.Source, in.UID, in.Number}
	id, known := ids[key]
	if !known || id.closed && in.State == incident.Open {
		if len(ids) >= mostIdentities {
			maps.DeleteFunc(ids, func(_ identityKey, id identity) bool { return id.closed })
		}
		if len(ids) >= mostIdentities {
			clear(ids)
		}
		name := cmp.Or(in.UID, fmt.Sprintf("%q %q %d %d", host, in.Source, in.Number, in.Raised))
		id = identity{sum: sha256.Sum256([]byte(name)), first: in.Raised}
	}
	id.closed = in.State == incident.Closed
	ids[key] = id
	return id
}

func (id identity) String() string { return hex.EncodeToString(id.sum[:16]) }

// number fits the 53 bits that a JSON reader keeps.
func (id identity) number() uint64 { return binary.BigEndian.Uint64(id.sum[:]) >> 11 }

// isNews reports whether a record is of an incident's opening or rise, rather than its growth or end.
func isNews(in incident.Incident) bool { return in.State == incident.Open && in.Update == 0 }

// moment is when what a record tells happened.
func moment(in incident.Incident) time.Time {
	if isNews(in) {
		return utc(in.Raised)
	}
	return utc(max(in.End, in.Raised))
}

func utc(t incident.Time) time.Time { return time.Unix(0, int64(t)).UTC() }
