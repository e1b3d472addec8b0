package burst

import "github.com/tetraphone/tetraphone/floor"

// SharesFloor reports whether the talker of a floor message talks beside another, and not in its place.
func SharesFloor(indicator floor.Indicator) bool {
	return indicator.Has(floor.DualFloor | floor.MultiTalker)
}

// SurvivesTaken says, for [Listener.Release], which bursts outlast a Floor Taken.
// Its talker is zero if the server has left out the SSRC.
func SurvivesTaken(talker uint32, indicator floor.Indicator) func(ssrc uint32) bool {
	return func(ssrc uint32) bool { return talker == 0 || ssrc == talker || SharesFloor(indicator) }
}

// SurvivesGranted says which bursts of others outlast a Floor Granted.
func SurvivesGranted(indicator floor.Indicator) func(ssrc uint32) bool {
	return func(uint32) bool { return SharesFloor(indicator) }
}

// NoneSurvives is for a message that leaves the floor to nobody.
func NoneSurvives(uint32) bool { return false }
