package trainset

// cursorFrames fill a few cache lines, and those of all cursors fit in the cache.
const cursorFrames = 24

// Cursor walks one track, for a caller who walks many side by side. Read in place,
// hundreds of tracks push each other out of the cache at every frame, so a
// cursor copies a few frames at a time. The zero value is at the start.
type Cursor struct {
	ahead Track
	// at is the next frame's place in ahead, and copied counts the frames taken from the track.
	at, copied int
}

// Next returns the track's next frame, which must exist. The payload is valid until the next call.
func (c *Cursor) Next(track *Track) (time int64, payload []byte) {
	if c.at == c.ahead.Len() {
		c.refill(track)
	}
	at := c.at
	c.at++
	return c.ahead.Times[at], c.ahead.Payload(at)
}

func (c *Cursor) refill(track *Track) {
	from, to := c.copied, min(c.copied+cursorFrames, track.Len())
	c.ahead.Times = append(c.ahead.Times[:0], track.Times[from:to]...)
	c.ahead.lengths = append(c.ahead.lengths[:0], track.lengths[from:to]...)
	c.ahead.data = append(c.ahead.data[:0], track.data[from*track.stride:to*track.stride]...)
	c.ahead.stride = track.stride
	c.at, c.copied = 0, to
}
