// Package evidence gathers, in one pass and in bounded memory, the plots and
// the frames that prove each incident.
package evidence
