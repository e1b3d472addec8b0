//go:build race

package soundcard

// The race detector would make simulated hours take minutes.
var hoursOfDrift []driftCase
