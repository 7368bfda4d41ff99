// Package evidence gathers, in one pass and in bounded memory, the plots and
// the frames that prove each incident.
//
// Nobody knows which signals will matter until an incident has closed, so a
// [Collector] does almost nothing for a frame: it keeps the latest ones in a
// ring, beside a ring of what the detectors expected. Once an incident and a
// margin after it have passed, it chooses the plots and reads them off the
// rings. An incident that outlasts the rings is read in instalments.
package evidence
