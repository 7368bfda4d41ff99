// Package corpus reads the field corpus: real captures, and for each vehicle a
// case.json that says which to learn from and where the real attacks are.
package corpus

import (
	"cmp"
	"context"
	"encoding/json"
	"fmt"
	"os"
	"path/filepath"

	"github.com/canwarden/canwarden/canlog"
	"github.com/canwarden/canwarden/internal/lab/eval"
	"github.com/canwarden/canwarden/internal/lab/tape"
	"github.com/canwarden/canwarden/internal/pipeline/incident"
)

// Corpus is the folder that has a folder for each vehicle.
type Corpus string

// Find returns the corpus in the folder CANWARDEN_DATA, by default ../shared.
func Find() (Corpus, error) {
	c := Corpus(filepath.Join(cmp.Or(os.Getenv("CANWARDEN_DATA"), "../shared"), "field"))
	if len(c.Names()) == 0 {
		return c, fmt.Errorf("%s has no */case.json; set CANWARDEN_DATA to the folder that holds field/", c)
	}
	return c, nil
}

// Names returns the vehicles, and the folds of ROAD.
func (c Corpus) Names() (names []string) {
	cases, _ := filepath.Glob(filepath.Join(string(c), "*", "case.json"))
	for _, path := range cases {
		names = append(names, filepath.Base(filepath.Dir(path)))
	}
	return names
}

// Vehicle is the captures of one vehicle, named after their files.
type Vehicle struct {
	Name  string
	Learn []*tape.Tape
	// Tests has the clean captures and those with real attacks. Those that are
	// unfit for forged attacks, such as a parked car's, have NoForging set.
	Tests []eval.Test
}

// Clean returns the tests without attacks.
func (v *Vehicle) Clean() (logs []*tape.Tape) {
	for _, test := range v.Tests {
		if len(test.Attacks) == 0 {
			logs = append(logs, test.Tape)
		}
	}
	return logs
}

type testCase struct {
	Log     string
	Judged  [2]incident.Time
	Attacks []tape.Attack
	Host    bool
}

// Vehicle reads all captures of a vehicle.
func (c Corpus) Vehicle(ctx context.Context, name string) (*Vehicle, error) {
	return c.read(ctx, name, func(*testCase) bool { return true })
}

// Unattacked reads only the captures without attacks.
func (c Corpus) Unattacked(ctx context.Context, name string) (*Vehicle, error) {
	return c.read(ctx, name, func(test *testCase) bool { return len(test.Attacks) == 0 })
}

func (c Corpus) read(ctx context.Context, name string, wanted func(*testCase) bool) (*Vehicle, error) {
	var file struct {
		Learn []string
		Tests []testCase
	}
	folder := filepath.Join(string(c), name)
	data, err := os.ReadFile(filepath.Join(folder, "case.json"))
	if err != nil {
		return nil, err
	}
	if err := json.Unmarshal(data, &file); err != nil {
		return nil, fmt.Errorf("%s: %w", folder, err)
	}
	v := &Vehicle{Name: name}
	for _, name := range file.Learn {
		log, err := load(ctx, folder, name)
		if err != nil {
			return nil, err
		}
		v.Learn = append(v.Learn, log)
	}
	for _, test := range file.Tests {
		if !wanted(&test) {
			continue
		}
		log, err := load(ctx, folder, test.Log)
		if err != nil {
			return nil, err
		}
		log.Attacks = nil
		log.AddAttacks(test.Attacks...)
		v.Tests = append(v.Tests, eval.Test{Tape: log, Until: new(int64(test.Judged[1])), NoForging: !test.Host})
	}
	return v, nil
}

func load(ctx context.Context, folder, name string) (*tape.Tape, error) {
	log, err := tape.Load(ctx, filepath.Join(folder, name), canlog.Options{})
	if err == nil {
		log.Name = filepath.Base(name)
	}
	return log, err
}
