package ignore

import (
	"regexp"
	"slices"
	"strconv"
	"strings"

	"github.com/canwarden/canwarden/internal/detector"
	"github.com/canwarden/canwarden/internal/pipeline/incident"
)

// An incident with more IDs than this is about the bus, and lists only some of them.
const fewIDs = 4

// Narrowest returns the ignore that hides all evidence of an incident, and as little else as one ignore can.
func Narrowest(in incident.Incident) string {
	var ids, signals, checks []string
	for _, id := range in.IDs {
		ids = append(ids, id.String())
	}
	for _, e := range in.Evidence {
		ids, signals, checks = appendNew(ids, e.ID), appendNew(signals, e.Signal), appendNew(checks, e.Check)
	}
	var parts []string
	add := func(key string, values []string) {
		for _, value := range values {
			parts = append(parts, key+"="+quoted(value))
		}
	}
	if len(ids) <= fewIDs && !slices.Contains(ids, "") {
		add("id", ids)
		if in.Kind != detector.Rule && !slices.Contains(signals, "") {
			add("signal", signals)
		}
	}
	if in.Kind == detector.Rule {
		add("rule", checks)
	} else {
		add("check", checks)
	}
	return strings.Join(parts, " ")
}

func appendNew(list []string, value string) []string {
	if slices.Contains(list, value) {
		return list
	}
	return append(list, value)
}

var plainValue = regexp.MustCompile(`^[\w.-]+$`)

// quoted leaves no single quote in a value, so that a shell takes the ignore whole between two of them.
func quoted(value string) string {
	if plainValue.MatchString(value) {
		return value
	}
	return strings.ReplaceAll(strconv.Quote(value), "'", `\x27`)
}
