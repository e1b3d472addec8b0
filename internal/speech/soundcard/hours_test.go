//go:build !race

package soundcard

import "time"

// Without correction, 200 ppm would come to 1.4 s in two hours.
var hoursOfDrift = []driftCase{{1000, 1000, 200, 2 * time.Hour}, {1000, 1000, -200, 2 * time.Hour}}
