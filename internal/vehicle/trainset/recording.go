// Package trainset holds the traffic that a model is learned from, column-wise
// per message, so that a detector walks one message's frames without a search.
package trainset

import (
	"iter"

	"github.com/canwarden/canwarden/can"
)

// Key names a message. Bus indexes [Set.Buses].
type Key struct {
	Bus int
	ID  can.ID
}

func (k Key) packed() uint64 { return uint64(k.Bus)<<32 | uint64(k.ID) }

// Set is all the traffic to learn from.
type Set struct {
	Buses    []string
	Messages []Key
	Drives   []*Drive
}

// Drive is one stretch of a log in which time runs forward without a jump.
type Drive struct {
	Source string
	// Origin is the time of the source's first frame, from which people count.
	Origin     int64
	Start, End int64
	// Tracks has the data frames of each message, indexed like [Set.Messages].
	Tracks []Track
	// Remotes counts each message's remote frames.
	Remotes []int
	// Errors has the times of each bus's error frames.
	Errors [][]int64
	// Order has the message of each data frame, in the order of the log.
	Order []uint16
}

// Duration returns the drive's length in nanoseconds.
func (d *Drive) Duration() int64 { return d.End - d.Start }

// Frames yields each data frame in the order of the log, as its message and
// its place in that message's track.
func (d *Drive) Frames() iter.Seq2[int, int] {
	return func(yield func(message, i int) bool) {
		next := make([]int, len(d.Tracks))
		for _, message := range d.Order {
			if !yield(int(message), next[message]) {
				return
			}
			next[message]++
		}
	}
}

// Tracks returns one message's tracks, leaving out the drives that lack it.
func Tracks(drives []*Drive, message int) []*Track {
	var tracks []*Track
	for _, drive := range drives {
		if track := &drive.Tracks[message]; track.Len() > 0 {
			tracks = append(tracks, track)
		}
	}
	return tracks
}
