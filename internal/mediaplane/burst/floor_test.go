package burst

import (
	"testing"

	"github.com/tetraphone/tetraphone/floor"
)

func TestWhichBurstsAFloorMessageEnds(t *testing.T) {
	const playing, other = 1, 2
	for name, c := range map[string]struct {
		survives func(uint32) bool
		want     bool
	}{
		"taken by its talker":   {SurvivesTaken(playing, floor.Normal), true},
		"taken by another":      {SurvivesTaken(other, floor.Normal), false},
		"taken without an SSRC": {SurvivesTaken(0, floor.Normal), true},
		"taken, dual floor":     {SurvivesTaken(other, floor.DualFloor), true},
		"taken, multi-talker":   {SurvivesTaken(other, floor.MultiTalker), true},
		"granted":               {SurvivesGranted(floor.Emergency), false},
		"granted, dual floor":   {SurvivesGranted(floor.DualFloor), true},
		"granted, multi-talker": {SurvivesGranted(floor.MultiTalker), true},
		"idle":                  {NoneSurvives, false},
	} {
		if got := c.survives(playing); got != c.want {
			t.Errorf("%s: the burst survives: %v", name, got)
		}
	}
}
