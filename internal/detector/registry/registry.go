// Package registry lists every detector. Adding one is a package and a row here.
package registry

import (
	"fmt"
	"slices"
	"strings"

	"github.com/canwarden/canwarden/internal/detector"
	"github.com/canwarden/canwarden/internal/detector/builtin/buserror"
	"github.com/canwarden/canwarden/internal/detector/builtin/clock"
	"github.com/canwarden/canwarden/internal/detector/builtin/dynamics"
	"github.com/canwarden/canwarden/internal/detector/builtin/flags"
	"github.com/canwarden/canwarden/internal/detector/builtin/presence"
	"github.com/canwarden/canwarden/internal/detector/builtin/relation"
	"github.com/canwarden/canwarden/internal/detector/builtin/structure"
	"github.com/canwarden/canwarden/internal/detector/builtin/timing"
	"github.com/canwarden/canwarden/internal/detector/paper/blevins"
	"github.com/canwarden/canwarden/internal/detector/paper/gazdag"
	"github.com/canwarden/canwarden/internal/detector/paper/kukkala/canet"
	"github.com/canwarden/canwarden/internal/detector/paper/kukkala/indra"
	"github.com/canwarden/canwarden/internal/detector/paper/kukkala/plstm"
	"github.com/canwarden/canwarden/internal/detector/paper/kukkala/repnet"
	"github.com/canwarden/canwarden/internal/detector/paper/sagong"
	"github.com/canwarden/canwarden/internal/detector/paper/taylor"
)

// All returns every method, the default set first.
func All() []*detector.Method {
	return []*detector.Method{
		timing.Method, clock.Method, presence.Method, structure.Method, relation.Method, dynamics.Method, flags.Method, buserror.Method,
		blevins.Mean(), blevins.Binning(), blevins.Gaussian(), blevins.KDE(),
		taylor.TTest(), taylor.OCSVM(),
		gazdag.Method,
		sagong.Method,
		indra.Method(), indra.LED(), indra.LD(), plstm.Method(), repnet.Method(), canet.Method(),
	}
}

// Find returns the method of that name.
func Find(name string) (*detector.Method, error) {
	for _, method := range All() {
		if strings.EqualFold(method.Name, name) {
			return method, nil
		}
	}
	return nil, fmt.Errorf("there is no detector %q; 'canwarden detectors' lists them", name)
}

// Select returns the named methods in the order of the table. The name
// "default" stands for the default set, and "all" for every method.
func Select(names []string) ([]*detector.Method, error) {
	chosen := map[string]bool{}
	for _, name := range names {
		name = strings.ToLower(strings.TrimSpace(name))
		if name != "default" && name != "all" {
			if _, err := Find(name); err != nil {
				return nil, err
			}
		}
		chosen[name] = true
	}
	return slices.DeleteFunc(All(), func(m *detector.Method) bool {
		return !chosen["all"] && !chosen[m.Name] && (!m.Default || !chosen["default"])
	}), nil
}
