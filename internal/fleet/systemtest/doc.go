// Package systemtest tests a fleet as a whole: real processes on loopback,
// which are killed, and links that break.
package systemtest
