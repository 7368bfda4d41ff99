package canlog

// Formats is the table, for the tests that every format runs.
var Formats = formats
