package registry

import (
	"strings"

	"github.com/canwarden/canwarden/internal/detector"
	"github.com/canwarden/canwarden/internal/detector/builtin/rule"
	"github.com/canwarden/canwarden/internal/detector/builtin/spec"
)

// Given returns the methods that nobody chooses by name: a model has them if it was given a DBC or rules.
func Given() []*detector.Method { return []*detector.Method{spec.Method, rule.Method} }

// FindMember is [Find] for any detector that a model can have.
func FindMember(name string) (*detector.Method, error) {
	for _, method := range Given() {
		if strings.EqualFold(method.Name, name) {
			return method, nil
		}
	}
	return Find(name)
}
