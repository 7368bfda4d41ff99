//go:build !race

package testenv

// Race tells whether the race detector is on. It allocates, and is about ten times slower.
const Race = false
