// Package version tells which release this is.
package version

import (
	"runtime/debug"
	"strings"
)

const module = "github.com/canwarden/canwarden"

// release is set by the linker in release builds.
var release string

// String returns the release, such as "1.2.0", or "devel" in a checkout.
func String() string {
	if release != "" {
		return release
	}
	if info, ok := debug.ReadBuildInfo(); ok {
		for _, m := range append(info.Deps, &info.Main) {
			if m.Path == module && strings.HasPrefix(m.Version, "v") {
				return m.Version[1:]
			}
		}
	}
	return "devel"
}
