package figures

import (
	"fmt"
	"time"

	"github.com/tetraphone/tetraphone/internal/appkit/console"
)

// A generator has not kept up if more than one in a hundred of its packets,
// calls or timers were later than this. For packets it is the time between two.
const (
	sendLimit, dialLimit = 20 * time.Millisecond, 100 * time.Millisecond
	latenessPercentile   = 99
)

// Shortfalls lists what this machine could not do, as a caller or a callee.
// With any, the other figures say too little about the system under test.
func (f *Figures) Shortfalls() (reasons []string) {
	late := func(timing Timing, limit time.Duration, what string) {
		if by := f.Times[timing].Percentile(latenessPercentile); by > limit {
			reasons = append(reasons, fmt.Sprintf("1%% of the %s %v late or more, and %v is allowed", what, by.Round(time.Millisecond), limit))
		}
	}
	some := func(counter Counter, noun, format string) {
		if n := f.Counts[counter]; n > 0 {
			reasons = append(reasons, fmt.Sprintf(format, console.Count(n, noun)))
		}
	}
	late(SendLateness, sendLimit, "packets left")
	late(DialLateness, dialLimit, "calls were dialled")
	late(WakeLateness, dialLimit, "timers fired")
	some(Unsent, "packet", "%s could not be sent")
	some(Overflowed, "RTP packet", "%s came, but found our socket's buffer full")
	some(SIPOverflowed, "SIP datagram", "%s came, but found our socket's buffer full")
	some(NotMade, "leg", "%s found no port, descriptor or memory")
	some(Overloaded, "request", "we turned away %s for overload")
	some(EventsDropped, "event", "%s went uncounted, because we were behind")
	return reasons
}
