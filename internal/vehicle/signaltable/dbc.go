package signaltable

import (
	"fmt"
	"io"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"github.com/canwarden/canwarden/can"
	"github.com/canwarden/canwarden/internal/support/atomicfile"
	"github.com/canwarden/canwarden/internal/vehicle/catalog"
	"github.com/canwarden/canwarden/internal/vehicle/database"
	"github.com/canwarden/canwarden/internal/vehicle/signal"
	"github.com/canwarden/canwarden/internal/vehicle/signal/dbc"
)

// SaveDBC writes the catalogue's signals to path, and returns the files written.
// A DBC has one layout for an ID. So if two buses share an ID, path gets the
// first bus alone, and the others go beside it as NAME-2.dbc and so on.
func SaveDBC(path string, cat *catalog.Catalog) (paths []string, err error) {
	seen, shared := map[can.ID]bool{}, false
	for _, m := range cat.Messages {
		shared, seen[m.ID] = shared || seen[m.ID], true
	}
	files := make([][]*dbc.Message, 1)
	comment := "Found by canwarden from traffic. Signals named after their kind, ID and start bit are raw values."
	paths = []string{path}
	if shared {
		files = make([][]*dbc.Message, len(cat.Buses))
		for i, bus := range cat.Buses {
			if suffix := filepath.Ext(path); i > 0 {
				paths = append(paths, fmt.Sprintf("%s-%d%s", strings.TrimSuffix(path, suffix), i+1, suffix))
			}
			comment += fmt.Sprintf(" Bus %s is in %s.", bus.Name, filepath.Base(paths[i]))
		}
	}
	for _, m := range inOrder(cat) {
		// Some data sets write IDs, such as FFF, that no bus can carry and no DBC can name.
		if file := min(m.Bus, len(files)-1); m.ID.Extended() || m.ID.Number() <= 0x7FF {
			files[file] = append(files[file], dbcMessage(cat, &m))
		}
	}
	for i, messages := range files {
		dbc.NameAll(messages)
		if err := atomicfile.Write(paths[i], func(w io.Writer) error { return dbc.Write(w, messages, comment) }); err != nil {
			return nil, err
		}
	}
	return paths, nil
}

// Database describes frames by the catalogue's signals, under the names that SaveDBC gives them.
// On a bus that the catalogue lacks, an ID is that of the first bus that has it.
func Database(cat *catalog.Catalog) *database.Set {
	var tied, general []database.Entry
	var messages []*dbc.Message
	for _, m := range inOrder(cat) {
		message := dbcMessage(cat, &m)
		message.Length = 0 // no frame is too short for what traffic showed
		messages = append(messages, message)
		tied = append(tied, database.Entry{Bus: cat.Buses[m.Bus].Name, Message: message})
		general = append(general, database.Entry{Message: message})
	}
	dbc.NameAll(messages)
	slices.Reverse(general)
	return database.New(append(tied, general...))
}

func dbcMessage(cat *catalog.Catalog, m *catalog.Message) *dbc.Message {
	message := &dbc.Message{ID: m.ID, Name: m.Name, Length: slices.Max(append([]int{0}, m.Lengths...))}
	if m.Periodic {
		message.CycleTime = time.Duration(m.Period)
	}
	var fillers []signal.Signal
	for _, index := range m.Signals {
		if s := cat.Signals[index].Signal; !isFiller(&s) {
			message.Signals = append(message.Signals, s)
		} else if len(s.When) > 0 {
			fillers = append(fillers, s)
		}
	}
	// Other tools refuse a frame whose page has no signal, so such a page keeps one constant.
	for _, filler := range fillers {
		samePage := func(s signal.Signal) bool { return slices.EqualFunc(s.When, filler.When, signal.Condition.Equal) }
		if !slices.ContainsFunc(message.Signals, samePage) {
			message.Signals = append(message.Signals, filler)
		}
	}
	return message
}
