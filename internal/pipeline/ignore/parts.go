package ignore

import (
	"errors"
	"fmt"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/canwarden/canwarden/can"
	"github.com/canwarden/canwarden/internal/detector"
	"github.com/canwarden/canwarden/internal/detector/registry"
	"github.com/canwarden/canwarden/internal/support/spelling"
	"github.com/canwarden/canwarden/internal/vehicle/catalog"
)

var (
	keys  = []string{"id", "signal", "sender", "kind", "detector", "check", "rule", "as", "until", "reason"}
	kinds = []detector.Kind{
		detector.Injection, detector.Flood, detector.Fuzzing, detector.Suppression, detector.Masquerade,
		detector.UnknownID, detector.Diagnostics, detector.BusError, detector.Anomaly, detector.Rule,
	}
	// A part is key=value. A value without quotes runs up to the next key, so it may have spaces.
	keyPattern = regexp.MustCompile(`(?:^|[\s,]+)(\w+)=`)
)

type part struct{ key, value string }

func splitParts(text string) (parts []part, err error) {
	for text != "" {
		at := keyPattern.FindStringSubmatchIndex(text)
		if at == nil || at[0] != 0 {
			return nil, fmt.Errorf("cannot read %q; write parts such as id=0D1, with spaces between them", text)
		}
		p := part{key: strings.ToLower(text[at[2]:at[3]])}
		text = text[at[1]:]
		end := len(text)
		if strings.HasPrefix(text, `"`) {
			quoted, err := strconv.QuotedPrefix(text)
			if err != nil {
				return nil, fmt.Errorf("the quotes after %s= are not closed", p.key)
			}
			p.value, _ = strconv.Unquote(quoted)
			end = len(quoted)
		} else {
			if next := keyPattern.FindStringIndex(text); next != nil {
				end = next[0]
			}
			p.value = strings.TrimSpace(text[:end])
		}
		parts, text = append(parts, p), text[end:]
	}
	return parts, nil
}

func parseParts(text string, cat *catalog.Catalog) (Ignore, error) {
	var ignore Ignore
	parts, err := splitParts(text)
	if err != nil {
		return ignore, err
	}
	// A signal is looked for in the IDs, so those come first.
	slices.SortStableFunc(parts, func(a, b part) int { return slices.Index(keys, a.key) - slices.Index(keys, b.key) })
	for _, p := range parts {
		if err := ignore.add(p, cat); err != nil {
			return ignore, err
		}
	}
	if len(ignore.detectors)+len(ignore.checks)+len(ignore.kinds)+len(ignore.signals)+len(ignore.ids)+len(ignore.messages) == 0 {
		return ignore, fmt.Errorf("%q would apply to everything; add a part such as id=0D1", text)
	}
	return ignore, nil
}

func (i *Ignore) add(p part, cat *catalog.Catalog) error {
	if !slices.Contains(keys, p.key) {
		return fmt.Errorf("an ignore has no part %q%s", p.key, spelling.Hint(p.key, keys, "it has "+strings.Join(keys, ", ")))
	}
	if p.value == "" {
		return fmt.Errorf("%s= has no value", p.key)
	}
	switch p.key {
	case "id":
		return i.addID(p.value, cat)
	case "signal":
		return i.addSignal(p.value, cat)
	case "sender":
		return i.addSender(p.value, cat)
	case "kind":
		if !slices.Contains(kinds, detector.Kind(p.value)) {
			return fmt.Errorf("there is no kind %q; choose one of %s", p.value, strings.Trim(fmt.Sprint(kinds), "[]"))
		}
		i.kinds = append(i.kinds, p.value)
	case "detector":
		method, err := registry.FindMember(p.value)
		if err != nil {
			return err
		}
		i.detectors = append(i.detectors, method.Name)
	case "check":
		i.checks = append(i.checks, p.value)
	case "rule":
		i.checks, i.kinds = append(i.checks, p.value), append(i.kinds, string(detector.Rule))
	case "as":
		if p.value != string(detector.Notice) {
			return errors.New("write as=notice, or leave it out to hide the incident")
		}
		i.asNotice = true
	case "until":
		day, err := time.Parse(time.DateOnly, p.value)
		if err != nil || day.Year() < 1971 || day.Year() > 2200 {
			return fmt.Errorf("until=%q: write the last day as 2030-01-31", p.value)
		}
		i.end = day.AddDate(0, 0, 1).UnixNano()
	}
	return nil
}

func (i *Ignore) addID(text string, cat *catalog.Catalog) (err error) {
	id, named := namedID(text, cat)
	if !named {
		id, err = can.ParseID(text)
	}
	i.ids = append(i.ids, id)
	return err
}

func (i *Ignore) addSignal(text string, cat *catalog.Catalog) error {
	if title := findSignal(text, i.ids, cat); title != "" {
		i.signals = append(i.signals, title)
		return nil
	}
	var known []string
	for _, s := range cat.Signals {
		if s.Name != "" {
			known = append(known, s.Name)
		}
	}
	return fmt.Errorf("the model has no signal %q%s", text, spelling.Hint(text, known, "name it as incidents do, after its id="))
}

func (i *Ignore) addSender(name string, cat *catalog.Catalog) error {
	var known []string
	before := len(i.messages)
	for _, sender := range cat.Senders {
		known = append(known, sender.Name)
		if !strings.EqualFold(sender.Name, name) {
			continue
		}
		for _, message := range sender.Messages {
			i.messages = append(i.messages, address{cat.Messages[message].Bus, cat.Messages[message].ID})
		}
	}
	if len(i.messages) == before {
		return fmt.Errorf("the model has no sender %q%s", name, spelling.Hint(name, known, "'canwarden inspect MODEL' lists them"))
	}
	return nil
}
