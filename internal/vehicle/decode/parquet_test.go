package decode_test

import (
	"bytes"
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/parquet-go/parquet-go"

	"github.com/canwarden/canwarden/can"
	"github.com/canwarden/canwarden/canlog"
	"github.com/canwarden/canwarden/internal/vehicle/database"
	"github.com/canwarden/canwarden/internal/vehicle/decode"
	"github.com/canwarden/canwarden/internal/vehicle/signal/dbc"
)

func TestParquet(t *testing.T) {
	db, err := dbc.Parse("car.dbc", []byte(`BO_ 1 B: 1 X
 SG_ Oil : 0|8@1+ (0.5,0) [0|0] "l" X
BO_ 2 A: 1 X
 SG_ Gear : 0|8@1+ (1,0) [0|0] "" X
VAL_ 2 Gear 7 "reverse";`), nil)
	if err != nil {
		t.Fatal(err)
	}
	for layout, want := range map[decode.Layout]string{
		{Format: decode.Parquet}:                                     "[[time] [bus] [id] [message] [signal] [value] [unit] [label]] [[1 can0 001 B Oil 1.5 l ] [1.5 can0 002 A Gear 7  reverse]]",
		{Format: decode.Parquet, Every: time.Second, NameLogs: true}: "[[log] [time] [B.Oil] [A.Gear]] [[drive 1 1.5 <null>] [drive 2 1.5 7]]",
	} {
		var file bytes.Buffer
		log, _ := canlog.NewReader(strings.NewReader("(1.0) can0 001#03\n(1.5) can0 002#07\n"), "drive", canlog.Options{})
		writer, _ := decode.NewWriter(&file, layout)
		_, err := decode.Into(t.Context(), writer, log, database.Of(db), decode.Options{Name: "drive", Keep: func(*can.Frame) bool { return true }})
		if err != nil || writer.Close() != nil {
			t.Fatal(err)
		}
		table, rows := parquet.NewReader(bytes.NewReader(file.Bytes())), make([]parquet.Row, 3)
		n, _ := table.ReadRows(rows)
		if got := fmt.Sprint(table.Schema().Columns(), rows[:n]); got != want {
			t.Errorf("got  %s\nwant %s", got, want)
		}
	}
}
