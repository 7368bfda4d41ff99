package eval

import (
	"fmt"
	"path/filepath"
	"regexp"
	"slices"
	"strings"

	"github.com/canwarden/canwarden/internal/lab/attack"
	"github.com/canwarden/canwarden/internal/lab/tape"
	"github.com/canwarden/canwarden/internal/pipeline/attackfile"
	"github.com/canwarden/canwarden/internal/support/words"
)

// The mistakes in choosing logs that would give wrong figures without any error.

// dataSets tells the attack logs of the data sets that keep their labels in another file.
var dataSets = []struct {
	name, labels string
	log          *regexp.Regexp
}{
	{"ROAD", "capture_metadata.json", regexp.MustCompile(
		`^(correlated_signal|fuzzing|max_speedometer|max_engine_coolant_temp|reverse_light_o(n|ff))_attack(_\d)?(_masquerade)?\.`)},
	{"CrySyS", "the .json file of its name", regexp.MustCompile(`-malicious-.*msg-(inj|mod)`)},
}

var (
	soundsAttacked = regexp.MustCompile(`(?i)attack|malicious|fuzz|spoof|flood|masquerade|inject|(^|[^a-z])dos([^a-z]|$)`)
	soundsClean    = regexp.MustCompile(`(?i)(no|non|un|without|before)[-_ ]?attack|attack[-_ ]?free|normal|benign|ambient|clean`)
)

const declareClean = `if it is clean, put {"attacks": []} in a file of its name and ` + attackfile.Suffix

// checkLabels keeps a log that has lost its labels from passing for clean.
func (e *evaluation) checkLabels() error {
	logs := slices.Clone(e.Learn)
	for _, test := range e.Tests {
		logs = append(logs, test.Tape)
		if e.result.Labels == ByFrame && lacksForgedFrames(test.Tape) {
			e.caution(test.Name + ": no frame of its attacks is labelled, so all count as honest per frame; --labels interval or window goes by the attacks' times")
		}
	}
	var suspect []string
	for _, log := range logs {
		if log.Labelled || len(log.Attacks) > 0 {
			continue
		}
		folder, file := filepath.Split(log.Name)
		for _, set := range dataSets {
			if set.log.MatchString(file) {
				return fmt.Errorf("%s is named as an attack of the %s data set, but has no labels; put %s beside it or, %s", log.Name, set.name, set.labels, declareClean)
			}
		}
		if name := filepath.Base(folder) + "/" + file; soundsAttacked.MatchString(name) && !soundsClean.MatchString(name) {
			suspect = append(suspect, log.Name)
		}
	}
	if len(suspect) > 0 {
		e.caution(fmt.Sprintf("taken for clean for want of labels, though named as attacked: %s; list each log's attacks, or none, in a file of its name and %s",
			words.List(slices.Compact(suspect), 3), attackfile.Suffix))
	}
	return nil
}

// lacksForgedFrames reports whether an attack added or changed frames, and yet no frame is known to be forged.
func lacksForgedFrames(log *tape.Tape) bool {
	for i := range log.Len() {
		if log.Forged(i) {
			return false
		}
	}
	return slices.ContainsFunc(log.Attacks, func(a tape.Attack) bool {
		kind, _ := attack.KindOf(a.Kind)
		return kind.Family != attack.Removes
	})
}

// SpilledPattern returns a caution if the test logs that follow a learning log on
// the command line look like the rest of a pattern that the shell expanded, and else "".
func SpilledPattern(learned string, following []*tape.Tape) string {
	folder, first := filepath.Split(learned)
	var spilled []string
	for _, log := range following {
		otherFolder, file := filepath.Split(log.Name)
		if len(log.Attacks) > 0 || otherFolder != folder || first == "" || file == "" {
			break
		}
		// The files of "a*" begin alike. Those of "*" are in order, and have the tests after them.
		if file[0] != first[0] && (strings.ToLower(file) < strings.ToLower(first) || len(following) == 1) {
			break
		}
		spilled = append(spilled, file)
	}
	if len(spilled) == 0 {
		return ""
	}
	return fmt.Sprintf("--learn took %s alone, which leaves %s to be tested; to learn from a pattern, quote it, as in --learn 'a*'; if this is meant, put -- before the test logs",
		learned, words.List(spilled, 3))
}
