package sim

import (
	"fmt"
	"slices"
	"strings"

	"github.com/canwarden/canwarden/internal/vehicle/database"
	"github.com/canwarden/canwarden/internal/vehicle/signal"
	"github.com/canwarden/canwarden/internal/vehicle/signal/dbc"
)

// DBC returns the car's layout as the text of a DBC file.
func DBC() string {
	var nodes []string
	var messages, periods strings.Builder
	for _, m := range Messages() {
		if !slices.Contains(nodes, m.Sender) {
			nodes = append(nodes, m.Sender)
		}
		fmt.Fprintf(&messages, "\nBO_ %d %s: %d %s\n", m.ID.Number(), m.Name, m.Len, m.Sender)
		for i := range m.Signals {
			messages.WriteString(signalLine(&m.Signals[i]))
		}
		fmt.Fprintf(&periods, "BA_ \"GenMsgCycleTime\" BO_ %d %d;\n", m.ID.Number(), m.Period.Milliseconds())
	}
	return fmt.Sprintf(`VERSION ""

NS_ :

BS_:

BU_: %s
%s
BA_DEF_ BO_ "GenMsgCycleTime" INT 0 65535;
BA_DEF_DEF_ "GenMsgCycleTime" 0;
%s`, strings.Join(nodes, " "), &messages, &periods)
}

// Database returns the car's layout as a parsed DBC.
func Database() *database.Set {
	db, err := dbc.Parse("sim.dbc", []byte(DBC()), nil)
	if err != nil {
		panic(err)
	}
	return database.Of(db)
}

func signalLine(s *signal.Signal) string {
	page, order, sign := "", 1, "+"
	if s.Kind == signal.KindMultiplexer {
		page = " M"
	} else if len(s.When) > 0 {
		page = fmt.Sprintf(" m%d", s.When[0].Ranges[0][0])
	}
	if s.BigEndian {
		order = 0
	}
	if s.Signed {
		sign = "-"
	}
	low, high := s.Limits()
	return fmt.Sprintf(" SG_ %s%s : %d|%d@%d%s (%g,%g) [%.10g|%.10g] %q Vector__XXX\n",
		s.Name, page, s.Start, s.Bits, order, sign, s.Factor, s.Offset, s.Physical(low), s.Physical(high), s.Unit)
}
