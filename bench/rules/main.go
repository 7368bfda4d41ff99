// Rules times detect with 100 rules and without any, as whole processes on one
// vehicle's real captures. The rules read the signals that move most, since
// those cost most, and none of them ever holds.
//
//	go run ./bench/rules [-vehicle forester] [-rules 100] [-before OLD-CANWARDEN]
package main

import (
	"cmp"
	"flag"
	"fmt"
	"log"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"

	"github.com/canwarden/canwarden/bench/internal/corpus"
	"github.com/canwarden/canwarden/bench/internal/process"
	"github.com/canwarden/canwarden/internal/pipeline/model"
	"github.com/canwarden/canwarden/internal/vehicle/catalog"
	"github.com/canwarden/canwarden/internal/vehicle/signal"
)

// repeats is how often detect is given the log, so that its start does not count.
const repeats = 4

func main() {
	vehicle := flag.String("vehicle", "forester", "folder in the field corpus")
	count := flag.Int("rules", 100, "number of rules")
	rounds := flag.Int("rounds", 7, "how often each side runs")
	before := flag.String("before", "", "also time this earlier `program`, with a model of its own")
	flag.Parse()
	log.SetFlags(0)
	if err := run(*vehicle, *before, *count, *rounds); err != nil {
		log.Fatal(err)
	}
}

func run(vehicle, before string, count, rounds int) error {
	field, err := corpus.Find()
	if err != nil {
		return err
	}
	scratch, err := os.MkdirTemp("", "canwarden-rules")
	if err != nil {
		return err
	}
	defer os.RemoveAll(scratch)
	program, err := process.Build(scratch)
	if err != nil {
		return err
	}
	captures, _ := filepath.Glob(filepath.Join(string(field), vehicle, "learn-*"))
	// Plain candump is the fastest to read, and so gives the rules their largest share.
	var logs []string
	for i, capture := range captures {
		logs = append(logs, filepath.Join(scratch, fmt.Sprintf("%d.log", i)))
		if err := call(program, "convert", capture, "--to", "candump", "-o", logs[i]); err != nil {
			return err
		}
	}
	detect := func(program, modelPath string) ([]string, error) {
		err := call(append([]string{program, "learn", "-o", modelPath}, logs...)...)
		return append([]string{"env", "GOMAXPROCS=1", program, "detect", "--model", modelPath}, slices.Repeat(logs, repeats)...), err
	}
	modelPath, rulesPath := filepath.Join(scratch, "model"), filepath.Join(scratch, "rules.toml")
	plain, err := detect(program, modelPath)
	if err != nil {
		return err
	}
	m, err := model.Load(modelPath)
	if err != nil {
		return err
	}
	if err := os.WriteFile(rulesPath, []byte(rulesFor(m.Catalog, count)), 0o600); err != nil {
		return err
	}
	names := []string{"no rules", "the starter pack", fmt.Sprintf("%d rules", count), "the earlier program"}
	commands := [][]string{plain, slices.Concat(plain, []string{"--rules", "starter"}), slices.Concat(plain, []string{"--rules", rulesPath})}
	if before != "" {
		earlier, err := detect(before, modelPath+".earlier")
		if err != nil {
			return err
		}
		commands = append(commands, earlier)
	}
	costs, err := process.Medians(rounds, commands...)
	if err != nil {
		return err
	}
	fmt.Printf("%-20s %s  CPU against none\n", "", process.Heading)
	for i, cost := range costs {
		fmt.Printf("%-20s %s  %+.0f%%\n", names[i], cost, 100*(cost.CPU/costs[0].CPU-1))
	}
	return nil
}

func call(command ...string) error {
	if out, err := exec.Command(command[0], command[1:]...).CombinedOutput(); err != nil {
		return fmt.Errorf("%s: %w\n%s", command[1], err, out)
	}
	return nil
}

// rulesFor writes rules of five forms. The last part of each is false, so the others are all evaluated.
func rulesFor(cat *catalog.Catalog, count int) string {
	signals := slices.DeleteFunc(slices.Clone(cat.Signals), func(s catalog.Signal) bool { return s.Kind != signal.KindPhysical })
	slices.SortStableFunc(signals, func(a, b catalog.Signal) int { return cmp.Compare(b.Max-b.Min, a.Max-a.Min) })
	var text strings.Builder
	for i := range count {
		a, b := signals[i%len(signals)], signals[(7*i+3)%len(signals)]
		id := "0x" + cat.Messages[a.Message].ID.String()
		first, second := bitsOf(cat, a), bitsOf(cat, b)
		forms := []string{
			fmt.Sprintf("id == %s && data[0] >= 0 && %s > %.0f", id, second, b.Max+1),
			fmt.Sprintf("%s >= %.0f && %s > %.0f", first, a.Min, second, b.Max+1),
			fmt.Sprintf("abs(%s - %s) > 1e12", first, second),
			fmt.Sprintf("id == 0x%X && data[1] == 0x81 && moving", 0x7F0+i%16),
			fmt.Sprintf("age(%s) > 3600 || rate(%[1]s) > 1e5", id),
		}
		fmt.Fprintf(&text, "[[rule]]\nname = 'rule %d'\nwhen = '%s'\n", i, forms[i%len(forms)])
	}
	return text.String()
}

func bitsOf(cat *catalog.Catalog, s catalog.Signal) string {
	s.Name = ""
	return fmt.Sprintf("bits(0x%s, %q)", cat.Messages[s.Message].ID, s.Title())
}
