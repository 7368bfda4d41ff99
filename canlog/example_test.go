package canlog_test

import (
	"fmt"
	"log"
	"os"
	"path/filepath"
	"strings"
	"time"

	"github.com/canwarden/canwarden/can"
	"github.com/canwarden/canwarden/canlog"
)

func Example() {
	const trace = "base hex timestamps absolute\n0.0015 1 1A0 Rx d 2 11 22\n"
	in, err := canlog.NewReader(strings.NewReader(trace), "drive", canlog.Options{})
	if err != nil {
		log.Fatal(err)
	}
	defer in.Close()
	for in.Next() {
		fmt.Printf("%s: %s % X\n", in.Format(), in.Frame().ID, in.Frame().Payload())
	}
	if err := in.Err(); err != nil {
		log.Print(err)
	}
	// Output: asc: 1A0 11 22
}

// A pattern reads the output of a home-made logger.
func ExampleOptions_pattern() {
	const sketch = "CAN init OK\n1042 ID: 1A0 Data: 11 22 3C\n"
	in, err := canlog.NewReader(strings.NewReader(sketch), "sketch", canlog.Options{
		Pattern:  `(?P<time>\d+) ID: (?P<id>\w+) Data:(?P<data>.*)`,
		TimeUnit: time.Millisecond,
	})
	if err != nil {
		log.Fatal(err)
	}
	defer in.Close()
	for in.Next() {
		fmt.Printf("%v %s % X\n", time.Duration(in.Frame().Time), in.Frame().ID, in.Frame().Payload())
	}
	// Output: 1.042s 1A0 11 22 3C
}

// A data set's log tells which frames were an attacker's.
func ExampleReader_Label() {
	const rows = "Timestamp,Arbitration_ID,DLC,Data,Class,SubClass\n1.5,1A0,1,10,Normal,Normal\n1.6,000,1,00,Attack,Flooding\n"
	in, err := canlog.NewReader(strings.NewReader(rows), "data set", canlog.Options{})
	if err != nil {
		log.Fatal(err)
	}
	defer in.Close()
	for in.Next() {
		fmt.Printf("%s %s %q\n", in.Frame().ID, in.Label(), in.AttackName())
	}
	// Output:
	// 1A0 normal ""
	// 000 attack "Flooding"
}

// The suffixes choose the format and the compression.
func ExampleCreate() {
	folder, err := os.MkdirTemp("", "example")
	if err != nil {
		log.Fatal(err)
	}
	defer os.RemoveAll(folder)
	path := filepath.Join(folder, "drive.asc.gz")

	save := func(frames ...can.Frame) error {
		out, err := canlog.Create(path, canlog.WriteOptions{})
		if err != nil {
			return err
		}
		defer out.Discard() // an early return leaves no half-written file
		for i := range frames {
			if err := out.Write(&frames[i]); err != nil {
				return err
			}
		}
		return out.Close()
	}
	fmt.Println(save(can.Frame{ID: can.StandardID(0x1A0)}))

	if in, err := canlog.Open(path, canlog.Options{}); err == nil {
		defer in.Close()
		fmt.Println(in.Format(), in.Next(), in.Frame().ID)
	}
	// Output:
	// <nil>
	// asc true 1A0
}

func ExampleNewWriter() {
	out, err := canlog.NewWriter(os.Stdout, canlog.WriteOptions{Format: "candump", Warn: func(text string) { fmt.Println(text) }})
	if err != nil {
		log.Fatal(err)
	}
	f := can.Frame{Time: int64(1500 * time.Millisecond), Bus: "can0", ID: can.StandardID(0x1A0)}
	f.SetPayload([]byte{0x11, 0x22})
	if err := out.WriteLabelled(&f, canlog.Attack, "injection"); err != nil {
		log.Fatal(err)
	}
	if err := out.Close(); err != nil {
		log.Fatal(err)
	}
	// Output:
	// (1.500000) can0 1A0#1122
	// the log: the labels of 1 attack frame are lost; a .csv keeps them
}
