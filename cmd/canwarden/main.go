// Canwarden detects intrusions on vehicle CAN buses. Run "canwarden help".
package main

import (
	"os"

	"github.com/canwarden/canwarden/internal/cli"
)

func main() {
	os.Exit(cli.Main(os.Args[1:]))
}
