//go:build race

package sound

// The race detector would make simulated hours take minutes.
var hoursOfDrift []driftCase
