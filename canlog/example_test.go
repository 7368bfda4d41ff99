package canlog_test

import (
	"fmt"
	"log"
	"strings"

	"github.com/canwarden/canwarden/canlog"
)

func Example() {
	const trace = "base hex timestamps absolute\n0.0015 1 1A0 Rx d 2 11 22\n"
	in, err := canlog.NewReader(strings.NewReader(trace), "drive", canlog.Options{})
	if err != nil {
		log.Fatal(err)
	}
	for in.Next() {
		fmt.Printf("%s: %s % X\n", in.Format(), in.Frame().ID, in.Frame().Payload())
	}
	if err := in.Err(); err != nil {
		log.Fatal(err)
	}
	// Output: asc: 1A0 11 22
}
