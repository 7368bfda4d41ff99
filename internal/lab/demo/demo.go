// Package demo is the story that 'canwarden demo' tells: the simulated car is
// driven to be learned, and then driven again under attack.
package demo

import (
	"context"
	_ "embed"
	"io"
	"path/filepath"
	"time"

	"github.com/canwarden/canwarden/internal/lab/attack"
	"github.com/canwarden/canwarden/internal/lab/sim"
	"github.com/canwarden/canwarden/internal/lab/tape"
	"github.com/canwarden/canwarden/internal/support/atomicfile"
)

// The files of the demo. Their names keep clear of a user's own.
const (
	LearningLog  = "demo-learn.log"
	cleanLog     = "demo-clean.log"
	AttackedLog  = "demo-attacked.log"
	scenarioFile = "demo-attacks.toml"
	dbcFile      = "demo.dbc"
	ModelFile    = "demo.model"
)

//go:embed scenario.toml
var scenario string

// Learning returns the drive to learn from.
func Learning() *tape.Tape { return tape.Of(LearningLog, sim.Frames(1, 5*time.Minute)) }

// Clean returns another drive, as it is before the attacks.
func Clean() *tape.Tape { return tape.Of(cleanLog, sim.Frames(2, 90*time.Second)) }

// Attacked returns a drive of the car with the demo's attacks, which need 85 s.
func Attacked(clean *tape.Tape) (*tape.Tape, error) {
	s, err := attack.ParseScenario(scenarioFile, []byte(scenario))
	if err != nil {
		return nil, err
	}
	attacked, err := attack.Survey(clean, attack.Options{Bitrate: sim.Bitrate, Layout: sim.Signals}).Forge(*s.Seed, s.Attacks...)
	if err != nil {
		return nil, err
	}
	attacked.Name = AttackedLog
	return attacked, nil
}

// Write puts all files but the model in a folder, and returns the attacked drive.
func Write(ctx context.Context, folder string) (*tape.Tape, error) {
	clean := Clean()
	attacked, err := Attacked(clean)
	if err != nil {
		return nil, err
	}
	for _, log := range []*tape.Tape{Learning(), clean, attacked} {
		if err := log.Save(ctx, filepath.Join(folder, log.Name), ""); err != nil {
			return nil, err
		}
	}
	for name, text := range map[string]string{scenarioFile: scenario, dbcFile: sim.DBC()} {
		err := atomicfile.Write(filepath.Join(folder, name), func(out io.Writer) error {
			_, err := io.WriteString(out, text)
			return err
		})
		if err != nil {
			return nil, err
		}
	}
	return attacked, nil
}
