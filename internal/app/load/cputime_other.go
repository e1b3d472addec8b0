//go:build !unix

package load

import "time"

// cpuTime is not told here, since Windows counts it in steps of a third of our period.
func cpuTime() (used time.Duration, known bool) { return 0, false }
