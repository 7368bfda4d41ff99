// Package api holds only tests: they keep each release's promises. The text
// files beside it record, a line for each, what programs and scripts may rely on.
//
//	go.txt    the exported Go API
//	cli.txt   commands, flags, detectors with their parameters, and named choices
//	json.txt  the fields of all JSON that a command writes, with their types
//
// A line that the code no longer bears out is a break, and fails the test. A
// line that is new fails it until it is recorded, which makes it a promise:
//
//	go test ./api -update
//
// That only ever adds lines.
package api
