// Senders groups the messages of real vehicles by their clocks alone, and compares the groups
// with J1939's source addresses, a DBC's nodes, or the model-labelled ECUs of a parts.json.
//
//	go run ./bench/senders [-groups] [FOLDER...]
//
// A FOLDER lies inside CANWARDEN_DATA, as field/leaf. With -groups, it also lists each group.
package main

import (
	"context"
	"flag"
	"fmt"
	"log"
	"path/filepath"

	"github.com/canwarden/canwarden/bench/internal/corpus"
	"github.com/canwarden/canwarden/internal/vehicle/sender"
)

var defaultFolders = []string{
	"field/j1939-diesel", "field/j1939-electric", "wild/truck-navistar", "wild/boat", "wild/boat-autopilot",
	"field/leaf", "field/forester", "field/giulia", "field/impala",
}

func main() {
	log.SetFlags(0)
	list := flag.Bool("groups", false, "list the messages of each group")
	flag.Parse()
	folders := flag.Args()
	if len(folders) == 0 {
		folders = defaultFolders
	}
	if err := run(context.Background(), folders, *list); err != nil {
		log.Fatal(err)
	}
}

func run(ctx context.Context, folders []string, list bool) error {
	field, err := corpus.Find()
	if err != nil {
		return err
	}
	fmt.Println("| Vehicle | Checked against | Seconds | Messages | Periodic | Placed | Groups | Senders among them | Precision | Recall |")
	fmt.Println("|---|---|---|---|---|---|---|---|---|---|")
	for _, folder := range folders {
		v, err := loadVehicle(ctx, filepath.Join(filepath.Dir(string(field)), folder))
		if err != nil {
			return err
		}
		periodic := v.periodic()
		groups, err := sender.Group(ctx, v.drives, periodic)
		if err != nil {
			return err
		}
		s, messages := compare(groups, v.senders), len(v.catalog.Messages)
		fmt.Printf("| %s | %s | %.0f | %d | %d | %d (%s) | %d | %d | %s | %s |\n",
			filepath.Base(folder), v.reference, v.seconds(), messages, len(periodic), s.placed, percent(s.placed, messages),
			len(groups), s.senders, percent(s.rightPairs, s.groupedPairs), percent(s.rightPairs, s.truePairs))
		if list {
			v.printGroups(groups)
		}
	}
	return nil
}

// score counts the placed messages, and the pairs of those whose sender is known.
type score struct {
	placed, senders int
	// groupedPairs share a group, truePairs a sender, and rightPairs both.
	groupedPairs, truePairs, rightPairs int
}

func compare(groups [][]int, senders []string) (s score) {
	inAll := map[string]int{}
	for _, group := range groups {
		s.placed += len(group)
		inGroup, known := map[string]int{}, 0
		for _, message := range group {
			name := senders[message]
			if name == "" {
				continue
			}
			// The message pairs with each that came before it.
			s.groupedPairs += known
			s.truePairs += inAll[name]
			s.rightPairs += inGroup[name]
			known++
			inAll[name]++
			inGroup[name]++
		}
	}
	s.senders = len(inAll)
	return s
}

func percent(part, whole int) string {
	if whole == 0 {
		return "-"
	}
	return fmt.Sprintf("%.0f%%", 100*float64(part)/float64(whole))
}
