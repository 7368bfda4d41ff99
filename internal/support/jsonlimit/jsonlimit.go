// Package jsonlimit decodes JSON from a file that is not trusted. Three bytes,
// "{},", can become a struct of a hundred, so the lists are measured before
// encoding/json allocates them.
package jsonlimit

import (
	"bytes"
	"encoding/json"
	"fmt"

	"github.com/canwarden/canwarden/internal/support/words"
)

const (
	// maxMembers bounds each object, and each list that has no limit of its own.
	maxMembers = 64
	maxDepth   = 32
)

// Lists limits the members of all lists and objects under a key together, wherever
// the key stands. A list directly in a list counts as one element, and its own are added.
type Lists map[string]int

// Unmarshal is [json.Unmarshal], for a text within the limits.
func Unmarshal[T any](data []byte, into *T, limits Lists) error {
	if err := limits.check(data); err != nil {
		return err
	}
	return json.Unmarshal(data, into)
}

// Marshal is [json.Marshal], but refuses a value that Unmarshal would not read back.
func Marshal[T any](value T, limits Lists) ([]byte, error) {
	data, err := json.Marshal(value)
	if err != nil {
		return nil, err
	}
	if err := limits.check(data); err != nil {
		return nil, err
	}
	return data, nil
}

// counter counts the members of one object or list, or of all lists under a key.
type counter struct {
	key          []byte
	count, limit int
}

// level is an object or a list that is open.
type level struct {
	own counter
	// shared, unless nil, counts in place of own.
	shared      *counter
	list, begun bool
}

// check leaves the syntax to the decoder, which looks at all of it before it allocates.
func (l Lists) check(data []byte) error {
	var totals []counter
	for key, limit := range l {
		totals = append(totals, counter{key: []byte(key), limit: limit})
	}
	open := make([]level, 1, maxDepth)
	var key []byte
	for i := 0; i < len(data); i++ {
		c, top := data[i], &open[len(open)-1]
		if c <= ' ' {
			continue
		}
		if c == ']' || c == '}' {
			open = open[:max(len(open)-1, 1)]
			continue
		}
		if c == ',' || !top.begun && len(open) > 1 {
			if err := top.add(); err != nil {
				return err
			}
		}
		switch {
		case c == '"':
			end := stringEnd(data, i+1)
			key, i = data[i+1:end], end
		case c != '[' && c != '{':
		case len(open) == maxDepth:
			return fmt.Errorf("it is nested more than %d deep", maxDepth-1)
		default:
			open = append(open, top.inner(c == '[', key, totals))
		}
	}
	return nil
}

func stringEnd(data []byte, i int) int {
	for ; i < len(data) && data[i] != '"'; i++ {
		if data[i] == '\\' {
			i++
		}
	}
	return min(i, len(data))
}

func (v *level) add() error {
	t := &v.own
	v.begun = true
	if v.shared != nil {
		t = v.shared
	}
	t.count++
	if t.count > t.limit {
		return fmt.Errorf("%.40q has more than %s entries", t.key, words.Int(t.limit))
	}
	return nil
}

// inner returns the level that opens within v, after the string key.
func (v *level) inner(list bool, key []byte, totals []counter) level {
	if v.list {
		key = v.own.key
	}
	next := level{own: counter{key: key, limit: maxMembers}, list: list}
	for k := range totals {
		// The decoder ignores case, too.
		if (list || !v.list) && bytes.EqualFold(key, totals[k].key) {
			next.shared = &totals[k]
		}
	}
	if list && bytes.ContainsRune(key, '\\') {
		next.own.limit = 0 // it may spell a key that has a limit
	}
	return next
}
