package eval

import (
	"cmp"
	"errors"
	"fmt"
	"os"
	"regexp"
	"slices"
	"strings"

	"github.com/canwarden/canwarden/internal/support/words"
)

// outsideName can name a folder, and a member of a combination.
var outsideName = regexp.MustCompile(`^\w[\w.() -]{0,39}$`)

// Check finds the faults in a study that need no log to be found.
func (s *Study) Check() error {
	names, err := s.detectors()
	if err != nil {
		return err
	}
	for _, m := range s.Guests {
		names = append(names, m.Members[0].Method.Name)
	}
	for _, outside := range s.Outside {
		if err := outside.check(names); err != nil {
			return err
		}
		names = append(names, outside.Name)
	}
	for _, members := range s.Combine {
		if err := checkCombination(members, names); err != nil {
			return fmt.Errorf("cannot combine %s: %w", strings.Join(members, "+"), err)
		}
	}
	return cmp.Or(checkEmpty(s.ExportLogs), checkEmpty(s.ExportScores))
}

func (o Outside) check(taken []string) error {
	if !outsideName.MatchString(o.Name) {
		return fmt.Errorf("%.50q cannot name a detector; use up to 40 of the letters a to z, digits, dashes and the like", o.Name)
	}
	if named(taken, o.Name) || o.Name == defaultSet {
		return fmt.Errorf("two detectors are called %s; give the scores another name", o.Name)
	}
	if info, err := os.Stat(o.Folder); err != nil || !info.IsDir() {
		return fmt.Errorf("the scores of %s should be in %s, which is no folder", o.Name, o.Folder)
	}
	return nil
}

func checkCombination(members, names []string) error {
	if len(members) < 2 {
		return errors.New("name two detectors or more, as in binning+mids")
	}
	for k, member := range members {
		if !slices.Contains(names, member) {
			return fmt.Errorf("%.40q does not take part; those that do are %s", member, words.List(names, len(names)))
		}
		if slices.Contains(members[:k], member) {
			return fmt.Errorf("%s is named twice", member)
		}
	}
	return nil
}
